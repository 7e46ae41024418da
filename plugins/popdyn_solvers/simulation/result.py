"""The result of a simulation on a line."""

from collections.abc import Mapping, Sequence

import numpy as np

from popdyn import Line, Model, Quantity, Result, Scenario, Status, outcome
from popdyn.charts import Chart, Lines, Series
from popdyn.result import Table, bulk, reported
from popdyn.units import format_quantity, format_unit
from popdyn_solvers.analytic.neubert_caswell import NeubertCaswell
from popdyn_solvers.simulation.fronts import FrontLaw


@outcome
class Simulation(Result):
    """A simulated invasion.

    Attributes
    ----------
    status
        What becomes of the population.
    speed, speed_left
        The front's advance over the second half of the run, in whole cycles, over that time.
    corrected_speed
        The speed once the front's logarithmic lag is fitted too: a better guess of the long run.
    linear_speed
        The long-run speed by linear theory, where that holds.
    front, front_left
        Where the fronts end; None if no place reaches the threshold.
    front_law
        Whether the front is linear, a power law or exponential in time, with the fit.
    growth_factor
        λ per step at low density; under seasons, the geometric mean.
    population, lost
        The individuals alive at the end, and those that left the habitat.
    scenario
        The scenario as it was run, with every omission filled.
    times, fronts, fronts_left, populations
        The course of the run, one value per step.
    x, densities
        The cells, and the final density of each stage in them.
    snapshot_times, snapshots
        The times that the scenario asked for, and each stage's densities, one row per time.
    """

    status: Status = reported("status")
    speed: Quantity | None = reported("speed", default=None)
    speed_left: Quantity | None = reported("leftward speed", default=None)
    corrected_speed: Quantity | None = reported("corrected for lag", default=None)
    linear_speed: Quantity | None = reported("by linear theory", default=None)
    front: Quantity | None = reported("front")
    front_left: Quantity | None = reported("")
    front_law: FrontLaw | None = reported("", default=None)
    growth_factor: float = reported("growth factor λ per step")
    population: float = reported("population")
    lost: float = reported("left the habitat")
    scenario: Scenario = reported("")
    times: Quantity = bulk()
    fronts: Quantity = bulk()
    fronts_left: Quantity = bulk()
    populations: np.ndarray = bulk()
    x: Quantity = bulk()
    densities: Mapping[str, Quantity] = bulk()
    snapshot_times: Quantity = bulk()
    snapshots: Mapping[str, Quantity] = bulk()
    profiles: Sequence[Series] = bulk()

    def summary(self) -> list[tuple[str, str]]:
        same = self.speed_left == self.speed
        lines = [line for line in super().summary() if not (same and line[0] == "leftward speed")]
        if self.front_law:
            lines.append(("front against time", self.front_law.formula()))
        line, front = self.scenario.habitat, self.scenario.front
        assert isinstance(line, Line)
        assert line.extent
        assert line.cell is not None
        assert front
        left, right = (format_quantity(end, 6) for end in line.extent)
        founders = (
            f"{count:g} {stage}"
            for release in self.scenario.all_releases()
            for stage, count in release.individuals.items()
        )
        return [
            *lines,
            ("duration", format_quantity(self.times[-1], 6)),
            ("release", ", ".join(founders)),
            ("front defined as", f"{self._watched} at {format_quantity(self._threshold, 6)}"),
            (
                "habitat",
                f"{left} to {right}, {line.boundary}, cell {format_quantity(line.cell, 6)}",
            ),
        ]

    def tables(self) -> dict[str, Table]:
        tables: dict[str, Table] = {
            "front": {
                "time": self.times,
                "front": self.fronts,
                "front_left": self.fronts_left,
                "population": self.populations,
            },
            "densities": {"x": self.x} | _columns(self.densities, "x"),
        }
        if count := len(self.snapshot_times):
            tables["snapshots"] = {
                "time": self.snapshot_times[np.repeat(np.arange(count), len(self.x))],
                "x": self.x[np.tile(np.arange(len(self.x)), count)],
            } | _columns(
                {stage: rows.ravel() for stage, rows in self.snapshots.items()}, "time", "x"
            )
        return tables | super().tables()

    def pinned_model(self) -> Model:
        model: Model = self.model.replace({"scenario": self.scenario})
        return model

    def charts(self) -> Sequence[Chart]:
        charts: list[Chart] = [self._profile_chart(), self._front_chart()]
        if self.linear_speed is not None and self.model.cycle:
            charts += self.model.solve(NeubertCaswell(), warn=False).charts()
        return charts

    @property
    def _watched(self) -> str:
        assert self.scenario.front
        return self.scenario.front.stage or "all stages"

    @property
    def _threshold(self) -> Quantity:
        assert self.scenario.front
        assert self.scenario.front.threshold is not None
        return self.scenario.front.threshold

    def _profile_chart(self) -> Chart:
        unit = next(iter(self.densities.values()))
        threshold = float(self._threshold.m_as(unit.units))
        peaks = [float(series.y.max()) for series in self.profiles if series.y.any()] or [threshold]
        # Unchecked growth or decline spans too many decades for a plain axis.
        log = max(peaks) > 1e3 * min(peaks) or max(peaks) > 1e6 * threshold
        return Lines(
            "Wave profiles",
            f"position ({format_unit(self.x)})",
            f"density of {self._watched} ({format_unit(unit)})",
            self.profiles,
            log_y=log,
            y_range=(min(threshold, *peaks) / 100, max(peaks) * 10) if log else None,
            ordered=True,
        )

    def _front_chart(self) -> Chart:
        time, front, law = self.times.magnitude, self.fronts.magnitude, self.front_law
        series = [Series("simulated", time, front)]
        if self.linear_speed is not None:
            label = f"linear theory, {format_quantity(self.linear_speed, 5)}"
            start = np.nan_to_num(front[0])
            series.append(Series(label, time, start + self.linear_speed.magnitude * time, "dashed"))
        elif law:
            start = np.nan_to_num(front[0])
            fitted = start + law.at(time[1:])
            shown = fitted <= 1.1 * np.nanmax(front)
            series.append(Series(law.formula(), time[1:][shown], fitted[shown], "dashed"))
        return Lines(
            "Front against time",
            f"time ({format_unit(self.times)})",
            f"front ({format_unit(self.fronts)})",
            series,
            log_y=bool(law and law.kind == "exponential"),
        )


def _columns(stages: Mapping[str, Quantity], *taken: str) -> dict[str, Quantity]:
    """Densities by column name; a stage called like another column must not replace it."""
    return {f"stage {name}" if name in taken else name: each for name, each in stages.items()}
