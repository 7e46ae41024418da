"""Reading a run: its status, its speed, and what limits them."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from popdyn import FloatArray, Model, Status, metres
from popdyn.units import format_quantity
from popdyn_solvers.simulation.fronts import corrected_speed, fit_law
from popdyn_solvers.simulation.planning import Plan
from popdyn_solvers.simulation.recording import Record
from popdyn_solvers.simulation.stepping import SATURATION


class Reading:
    """The fields of a `Simulation` that take judgement, and the warnings that go with them.

    Parameters
    ----------
    fit_from
        The step from which the front is fitted; by default, halfway through.
    """

    def __init__(self, model: Model, plan: Plan, record: Record, fit_from: int | None) -> None:
        self.model, self.plan, self.record, self.fit_from = model, plan, record, fit_from
        self.allee = any(phase.demography.has_allee_effect for phase in model.phases)
        self.notes = [*self._grid_notes()]
        self.found: dict[str, Any] = {"status": Status.SPREADING}
        if self._declines():
            self.found["status"] = Status.DECLINING
        elif not plan.linear.kernels and not (self.allee and plan.kernels):
            still = model.units.speed(0.0)
            self.found = {"status": Status.STATIONARY, "speed": still, "speed_left": still}
        else:
            self._read_right()
            self._read_left()

    def _declines(self) -> bool:
        plan, population = self.plan, self.record.population
        if population[-1] == 0 or not (self.allee or plan.linear.grows):
            return True
        window = self._window(len(population) - 1, None)
        falling = len(window) > 1 and population[-1] < 0.99 * population[window[0]]
        right, left = self.record.right, self.record.left
        narrowing = not right[-1] - left[-1] >= right[window[0]] - left[window[0]]
        return bool(falling and narrowing and self.model.cycle and len(population) > 20)

    def _read_right(self) -> None:
        units, linear = self.model.units, self.plan.linear
        thin = all(kernel.mgf_domain()[1] > 0 for kernel in self.plan.kernels)
        accelerates = linear.status == Status.ACCELERATING
        steps, x = self._track(+1)
        law = fit_law(steps, x - self._start(), units, thin=thin) if len(x) > 1 else None
        self.found["front_law"] = law
        if accelerates or (self.allee and law and law.kind != "linear"):
            if any(phase.demography.extinction_threshold for phase in self.model.phases):
                accelerates = False
            else:
                self.found["status"], accelerates = Status.ACCELERATING, True
                if law and law.kind == "linear":
                    self.notes.append(
                        "A fat tail makes this front accelerate, though the run is too short to "
                        "show it. Lengthen scenario.duration."
                    )
        if accelerates or law is None:
            return
        plain = float((x[-1] - x[0]) / (steps[-1] - steps[0]))
        self.found["speed"] = units.speed(plain)
        if not self.allee and (wave := linear.wave(+1)):
            self.found["linear_speed"] = units.speed(wave.speed)
            if self.model.cycle:
                crowded = not all(phase.demography.is_linear for phase in self.model.phases)
                corrected = corrected_speed(steps, x, wave.steepness, crowded=crowded)
                self.found["corrected_speed"] = units.speed(corrected)
            if abs(plain - wave.speed) > 0.1 * abs(wave.speed):
                self.notes.append(
                    f"The speed is far from its long-run value of "
                    f"{format_quantity(units.speed(wave.speed), 5)}. Lengthen the run, and check "
                    "the habitat's extent and cell."
                )

    def _read_left(self) -> None:
        if self.plan.grid.mirrored:
            self.found["speed_left"] = self.found.get("speed")
            return
        steps, x = self._track(-1)
        if len(x) > 1 and all(kernel.mgf_domain()[0] < 0 for kernel in self.plan.kernels):
            self.found["speed_left"] = self.model.units.speed(
                float((x[-1] - x[0]) / (steps[-1] - steps[0]))
            )

    def _track(self, sign: int) -> tuple[FloatArray, FloatArray]:
        """The steps and the outward positions from which one front's speed is measured."""
        plan, units = self.plan, self.model.units
        side = "right" if sign > 0 else "left"
        x = sign * (self.record.right if sign > 0 else self.record.left)
        edge, tilt = sign * plan.grid.ends[sign > 0], plan.tilts[sign > 0]
        move = max(kernel.typical_distance() for kernel in plan.kernels)
        margin = max(8 / tilt if tilt else 0.02 * abs(edge), 5 * move, 2 * plan.grid.cell)
        near = np.flatnonzero(x > edge - margin)
        starts_there = x[0] > edge - margin  # as when the release fills one end of the habitat
        last = len(x) - 1
        if len(near):
            last = max(int(near[0]) - 1, 0)
            if not (starts_there and sign < 0):
                self.notes.append(
                    f"The {side} front nears the habitat's edge after "
                    f"{format_quantity(units.time(last), 6)}, so its speed is measured only until "
                    "then. Widen scenario.habitat.extent to follow it further."
                )
        window = self._window(last, self.fit_from)
        seen = window[np.isfinite(x[window])]
        if sign > 0 and len(seen) < len(window) and not (len(near) and last == 0):
            self.notes.append(
                "The density is under the front's threshold everywhere for some of the time in "
                "which the speed is measured. Lower scenario.front.threshold, or run for longer."
            )
        elif sign > 0 and len(seen) < 2:
            self.notes.append("The run is too short to give a speed: it needs two full cycles.")
        return seen.astype(float), x[seen]

    def _window(self, last: int, first: int | None) -> np.ndarray:
        """The steps up to `last` from halfway, a whole number of cycles apart."""
        first = max(last // 2 if first is None else first, min(last, 1))
        return np.arange(last, min(first, last) - 1, -self.plan.period)[::-1]

    def _start(self) -> float:
        releases = self.plan.scenario.all_releases()
        return max(metres(r.at[0]) if r.at else 0.0 for r in releases)

    def _grid_notes(self) -> Iterator[str]:
        plan, record, units = self.plan, self.record, self.model.units
        for kernel in plan.kernels:
            if plan.grid.cell > (limit := kernel.typical_distance() / 2):
                yield (
                    f"Cells of {format_quantity(units.length(plan.grid.cell), 4)} are coarse for "
                    f"{kernel!r}, which biases the speed. Set scenario.habitat.cell under "
                    f"{format_quantity(units.length(limit), 2)}."
                )
        with np.errstate(divide="ignore", invalid="ignore"):
            shares = np.diff(record.lost) / (record.population[1:] + np.diff(record.lost))
        if (share := np.fmax.reduce(shares, initial=0)) > 1e-3:
            yield (
                f"Up to {share:.2%} of the population leaves the habitat in one step. Widen "
                "scenario.habitat.extent, unless that is meant."
            )
        if record.final.max() >= SATURATION:
            yield (
                f"Nothing limits this population, so densities were held at {SATURATION:g} per "
                "metre. The front is unaffected; densities and totals behind it are too low."
            )
        if not math.isfinite(plan.linear.log_lambda) and not self.allee:
            yield "No stage replaces itself, so the population dies out."
