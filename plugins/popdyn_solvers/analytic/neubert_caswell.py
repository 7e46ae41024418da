"""The asymptotic invasion speed."""

import math
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from popdyn import Model, Quantity, Result, Solver, Status, UnsupportedError, frozen, outcome
from popdyn.arrays import BoolArray
from popdyn.charts import Chart, Lines, Series
from popdyn.result import Table, reported
from popdyn.units import format_unit, magnitude
from popdyn_solvers.analytic.linear import Linearisation, founders


@outcome
class InvasionSpeed(Result):
    """The speed that a front approaches, and the shape of its leading edge.

    Attributes
    ----------
    status
        What becomes of a rare population.
    speed
        c, the rightward speed; None when the population declines or accelerates.
    speed_left
        The leftward speed, which differs only if a kernel is asymmetric.
    steepness
        s*: ahead of the front, density falls like exp(-s*·x).
    growth_factor
        λ per step; under seasons, the geometric mean.
    r
        The intrinsic rate of increase, ln λ / Δt.
    front_structure
        The share of each stage at the leading edge, at the start of a cycle.
    """

    status: Status = reported("status")
    speed: Quantity | None = reported("speed", default=None)
    speed_left: Quantity | None = reported("leftward speed", default=None)
    steepness: Quantity | None = reported("steepness s*", default=None)
    growth_factor: float = reported("growth factor λ per step")
    r: Quantity = reported("rate of increase r")
    front_structure: Mapping[str, float] | None = reported("stages at the front", default=None)

    def summary(self) -> list[tuple[str, str]]:
        same = self.speed_left == self.speed
        return [line for line in super().summary() if not (same and line[0] == "leftward speed")]

    def tables(self) -> dict[str, Table]:
        curve = self.curve()
        return super().tables() | ({"curve": curve} if curve else {})

    def curve(self) -> Table | None:
        """The speed c(s) of a wave of each steepness around s*, if there is an s*."""
        if self.steepness is None:
            return None
        return speed_curve(Linearisation(self.model, self.model.cycle), magnitude(self.steepness))

    def charts(self) -> Sequence[Chart]:
        curve = self.curve()
        if curve is None or self.speed is None or self.steepness is None:
            return ()
        return [curve_chart(curve, self.steepness, self.speed)]


@frozen
class NeubertCaswell(Solver[InvasionSpeed]):
    """The asymptotic speed, c = min over s > 0 of ln ρ(H(s)) / s.

    H(s) is the low-density matrix with each entry multiplied by its kernel's moment generating
    function, and ρ its dominant eigenvalue. Under seasons, H is the product over one cycle. The
    formula needs growth at low density, thin tails and no Allee effect; the result says which of
    these fails.
    """

    def solve(self, model: Model) -> InvasionSpeed:
        if model.cycle is None:
            raise UnsupportedError(
                f"neubert-caswell needs a schedule that repeats, and {model.schedule!r} does not. "
                "Simulate it with the fft solver."
            )
        linear, units = Linearisation(model, model.cycle), model.units
        notes = [*_allee_notes(linear), *_stage_notes(linear)]
        found: dict[str, Any] = {}
        if linear.status == Status.STATIONARY:
            found["speed"] = found["speed_left"] = units.speed(0.0)
        elif linear.grows:
            right = linear.wave(+1)
            symmetric = all(kernel.is_symmetric for kernel in linear.kernels)
            left = right if symmetric else linear.wave(-1)
            found["speed_left"] = units.speed(left.speed) if left else None
            if right and not left:
                notes.append("The leftward front accelerates: a kernel's left tail is fat.")
            if right:
                found["speed"] = units.speed(right.speed)
            if right and right.speed < 0:
                notes.append("The speed is negative: drift carries the whole population leftward.")
            if right and right.steepness < math.inf:
                shares, outrun = linear.structure(right.steepness)
                found["steepness"] = units.of(right.steepness, length=-1)
                found["front_structure"] = dict(zip(model.stages, shares.tolist(), strict=True))
                if outrun:
                    idle = _names(model, linear.reached & ~linear.counted)
                    notes.append(f"Ahead of this front runs {idle}, which founds no population.")
        return InvasionSpeed(
            model=model,
            warnings=tuple(notes),
            status=linear.status,
            growth_factor=math.exp(linear.log_lambda),
            r=units.of(linear.log_lambda, time=-1),
            **found,
        )


def speed_curve(linear: Linearisation, steepness: float) -> Table:
    """c(s) on either side of its minimum."""
    s = np.linspace(steepness / 5, min(2.5 * steepness, linear.limit(+1)), 120)
    speeds = np.array([linear.log_growth(each) / each for each in s])
    units, finite = linear.model.units, np.isfinite(speeds)
    return {"steepness": units.of(s[finite], length=-1), "speed": units.speed(speeds[finite])}


def curve_chart(curve: Table, steepness: Quantity, speed: Quantity) -> Chart:
    """The chart of c(s), with its minimum marked."""
    lowest, unit = float(speed.magnitude), format_unit(speed)
    return Lines(
        "Speed of a wave of each steepness",
        f"steepness s ({format_unit(steepness)})",
        f"c(s) ({unit})",
        [
            Series("c(s)", curve["steepness"].magnitude, curve["speed"].magnitude),
            Series(
                f"minimum, {lowest:.5g} {unit}",
                np.array([steepness.magnitude]),
                np.array([lowest]),
                "points",
            ),
        ],
        y_range=(0, 3 * lowest) if lowest > 0 else None,
    )


def _allee_notes(linear: Linearisation) -> Iterator[str]:
    demographies = [phase.demography for phase in linear.model.phases]
    if not any(demography.has_allee_effect for demography in demographies):
        return
    if not linear.grows and Linearisation(linear.model, linear.cycle, envelope=True).grows:
        raise UnsupportedError(
            "The linear formula does not hold: the model has a strong Allee effect, so it declines "
            "when rare and may yet spread when common. Simulate it with the fft solver."
        )
    if linear.grows:
        cut = any(demography.extinction_threshold for demography in demographies)
        yield (
            "The linear formula does not hold: "
            + (
                "an extinction threshold removes the leading edge, so the true speed may be lower."
                if cut
                else "a rate rises with density (an Allee effect), so the true speed may be higher."
            )
            + " Simulate it with the fft solver."
        )


def _stage_notes(linear: Linearisation) -> Iterator[str]:
    if not linear.reached.all():
        model = linear.model
        yield (
            f"The speed leaves out {_names(model, ~linear.reached)}, which a population founded by "
            f"{_names(model, founders(model))} never reaches. scenario.release sets the founders."
        )


def _names(model: Model, chosen: BoolArray) -> str:
    names = [f'"{stage}"' for stage, flag in zip(model.stages, chosen, strict=True) if flag]
    return f"the stage{'s' * (len(names) > 1)} {', '.join(names)}"
