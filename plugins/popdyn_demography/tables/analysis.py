"""From a file to estimates, intervals and comparisons."""

import itertools
import math
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any, TypedDict

import attrs
import numpy as np

from popdyn import Component, InputError, Quantity, as_quantity, days, duration, frozen
from popdyn.cohort import Cohort
from popdyn.errors import located
from popdyn.io.tables import Reading
from popdyn.parameters import choice, component, from_plain, integer, probability, text
from popdyn.result import Table
from popdyn.units import OptionalMeasure, format_unit, from_magnitude
from popdyn_demography.tables import history
from popdyn_demography.tables.estimates import Comparison, Estimates, Interval, LifeTableAnalysis
from popdyn_demography.tables.intervals import (
    FEWEST_FOR_BOOTSTRAP,
    STATISTICS,
    Bootstrap,
    Jackknife,
    Statistics,
    holm,
)
from popdyn_demography.tables.reading import given_roles, read_observations
from popdyn_demography.tables.sample import BIRTHS, Sample

MAX_GROUPS = 100


class Options(TypedDict, total=False):
    """The keywords of `LifeTable.analyse`."""

    age_unit: Quantity | str | None
    reading: Reading | Mapping[str, Any] | None
    group: str | None
    births: str | None
    sex_ratio: float | None
    immature_survival: float | None
    development_time: Quantity | str | None
    cohort_size: int | None
    interval: str | None
    level: float
    resamples: int
    seed: int
    adult_age: Quantity | str | None
    step: Quantity | str | None


@frozen
class Analysis(Component):
    """The `Options`, checked."""

    age_unit: OptionalMeasure = duration(default=None)
    reading: Reading | None = component(Reading, default=None)
    group: str | None = text(default=None)
    births: str | None = choice(*BIRTHS, default=None)
    sex_ratio: float | None = probability(positive=True, default=None)
    immature_survival: float | None = probability(positive=True, default=None)
    development_time: OptionalMeasure = duration(minimum=0, default=None)
    cohort_size: int | None = integer(minimum=2, default=None)
    interval: str | None = choice("bootstrap", "jackknife", "none", default=None)
    level: float = probability(minimum=0.5, maximum=0.999, default=0.95)
    resamples: int = integer(minimum=99, maximum=1_000_000, default=1999)
    seed: int = integer(minimum=0, default=0)
    adult_age: OptionalMeasure = duration(default=None)
    step: OptionalMeasure = duration(default=None)

    @classmethod
    def of(cls, options: Options) -> "Analysis":
        """Check the options. A unit of age may come without its 1."""
        unit = options.get("age_unit")
        if isinstance(unit, str) and unit.strip()[:1].isalpha():
            options = options | {"age_unit": f"1 {unit}"}
        return from_plain(cls, options)

    def run(self, path: Path) -> LifeTableAnalysis:
        """Analyse each group in a file."""
        rearing = self.sex_ratio, self.immature_survival, self.development_time
        read = read_observations(
            path, self.reading, self.age_unit, self.cohort_size, given_roles(*rearing)
        )
        with located(source=path):
            names = list(read.samples) if self.group is None else [read.choose(self.group)]
            if len(names) > MAX_GROUPS:
                problem = f"has {len(names)} groups, above the limit of {MAX_GROUPS}."
                raise InputError(f"{problem} Choose one with --group, or name their column.")
            samples = {name: self._in_units(read.samples[name]).reared(*rearing) for name in names}
            method, spreads = self._spreads(samples)
            scale = _Scale(read.age_unit)
            groups = {
                name: self._estimates(name, sample, spreads.get(name), scale)
                for name, sample in samples.items()
            }
        shared: dict[str, Any] = {
            "reading": read.notes,
            "warnings": tuple(_warnings(groups)),
            **({"interval": method, "level": self.level} if spreads else {}),
            **({"resamples": self.resamples, "seed": self.seed} if method == "bootstrap" else {}),
        }
        if len(groups) == 1:
            return LifeTableAnalysis(**attrs.asdict(groups[names[0]], recurse=False) | shared)
        comparisons = tuple(self._comparisons(groups, spreads, scale))
        return LifeTableAnalysis(groups=groups, comparisons=comparisons, **shared)

    def _in_units(self, sample: Sample) -> Sample:
        """A schedule with births is resampled only on request, since its intervals are narrow."""
        sample = attrs.evolve(sample, births=self.births or sample.births)
        suits = sample.size and not sample.units and (self.cohort_size or not sample.has_fecundity)
        return sample.in_units() if self.interval != "none" and (self.interval or suits) else sample

    def _spreads(self, samples: Mapping[str, Sample]) -> tuple[str | None, dict[str, Any]]:
        several = {name: sample for name, sample in samples.items() if sample.count > 1}
        if not several or self.interval == "none":
            return None, {}
        few = min(sample.count for sample in several.values()) < FEWEST_FOR_BOOTSTRAP
        if self.interval == "jackknife" or (few and not self.interval):
            return "jackknife", {name: Jackknife.of(sample) for name, sample in several.items()}
        # Seeding by name gives a group the same interval, whichever others are analysed with it.
        return "bootstrap", {
            name: Bootstrap.of(
                sample, self.resamples, np.random.default_rng([self.seed, *name.encode()])
            )
            for name, sample in several.items()
        }

    def _estimates(
        self, name: str, sample: Sample, spread: Jackknife | Bootstrap | None, scale: "_Scale"
    ) -> Estimates:
        cohort = sample.from_birth().cohort()
        rate, notes = cohort.rate_of_increase(), list(sample.cautions)
        values = dict(zip(STATISTICS, Statistics(sample)(sample.copies)[0].tolist(), strict=True))
        if not sample.has_fecundity:
            del values["R0"]
        found = {key: scale(key, value) for key, value in values.items() if math.isfinite(value)}
        if math.isfinite(rate):
            found |= _growth(cohort, rate, scale)
            try:
                found |= self._life_history(sample, scale)
            except InputError as error:
                if self.adult_age is not None:
                    raise
                notes.append(f"The table gives no T, L, S and F. {error}")
            if found["death_rate"].magnitude < 0:
                found["birth_rate"] = found["death_rate"] = None
        elif sample.has_fecundity:
            found.pop("generation_time", None)
            notes.append("No one breeds after age 0, so r and what follows from it are undefined.")
        intervals = dict(self._intervals(found, spread, scale)) if spread else {}
        if lacking := [key for key in STATISTICS if spread and key in found.keys() - intervals]:
            notes.append(
                f"Too few {sample.units} breed to give an interval of {', '.join(lacking)}."
            )
        if sample.units and sample.count == 1:
            notes.append(f"Intervals and comparisons need at least two {sample.units}.")
        if isinstance(spread, Bootstrap) and sample.count < FEWEST_FOR_BOOTSTRAP:
            notes.append(
                f"With fewer than {FEWEST_FOR_BOOTSTRAP} {sample.units}, bootstrap intervals are "
                "erratic and often very wide. The jackknife suits them better."
            )
        return Estimates(
            group=name or None,
            sample_size=sample.count if sample.units else None,
            sampled=sample.units or None,
            intervals=intervals,
            schedule=_schedule(cohort, rate, sample.has_fecundity, scale),
            warnings=tuple(notes),
            **found,
        )

    def _life_history(self, sample: Sample, scale: "_Scale") -> dict[str, Any]:
        adult = history.adult_age(sample) if self.adult_age is None else days(self.adult_age)
        figures = history.life_history(sample.cohort(), adult, scale.unit)
        rate = history.two_stage_rate(figures, scale.unit if self.step is None else self.step)
        return {"life_history": figures, "two_stage_r": scale("r", rate)}

    def _intervals(
        self, found: Mapping[str, Any], spread: Jackknife | Bootstrap, scale: "_Scale"
    ) -> Iterator[tuple[str, Interval]]:
        rows = np.array([*spread.limits(self.level), spread.standard_error]).T.tolist()
        for key, (low, high, error) in zip(STATISTICS, rows, strict=True):
            if key not in found or not math.isfinite(high - low):
                continue
            low = low if key == "r" else max(low, 0.0)
            yield key, Interval(scale(key, low), scale(key, high), scale(key, error))
            if key == "r":
                yield "growth_factor", Interval(scale.factor(low), scale.factor(high))
                name, sign = _doubling(found["r"].magnitude)
                times = [math.log(2) / abs(r) if sign * r > 0 else math.inf for r in (low, high)]
                if name in found:
                    yield name, Interval(*(scale(name, time) for time in sorted(times)))

    def _comparisons(
        self, groups: Mapping[str, Estimates], spreads: Mapping[str, Any], scale: "_Scale"
    ) -> Iterator[Comparison]:
        tests = {}
        for first, second in itertools.combinations(spreads, 2):
            difference = spreads[second].minus(spreads[first])
            tests[second, first] = np.array([*difference.limits(self.level), difference.p_values()])
        for index, key in enumerate(STATISTICS):
            pairs = [pair for pair in tests if all(key in groups[name].intervals for name in pair)]
            adjusted = holm([tests[pair][2, index] for pair in pairs]).tolist()
            for pair, p_holm in zip(pairs, adjusted, strict=True):
                low, high, p_value = tests[pair][:, index].tolist()
                gap = getattr(groups[pair[0]], key) - getattr(groups[pair[1]], key)
                yield Comparison(
                    key, *pair, gap, scale(key, low), scale(key, high), p_value, p_holm
                )


@attrs.frozen
class _Scale:
    """Turns floats in days into quantities in the unit of the ages."""

    unit: Quantity

    def __call__(self, name: str, value: Any) -> Any:
        if name == "R0":
            return value
        rate = name == "r" or name.endswith("_rate")
        like = as_quantity(1.0, f"1 / {format_unit(self.unit)}") if rate else self.unit
        return from_magnitude(value, like)

    def factor(self, rate: float) -> float:
        return math.exp(min(rate * days(self.unit), 700))


def _doubling(rate: float) -> tuple[str, int]:
    return ("doubling_time", 1) if rate > 0 else ("halving_time", -1)


def _growth(cohort: Cohort, rate: float, scale: _Scale) -> dict[str, Any]:
    birth_rate = cohort.birth_rate(rate)
    found = {"birth_rate": birth_rate, "death_rate": birth_rate - rate}
    if abs(math.log(cohort.maternity.sum())) > 1e-9:
        found[_doubling(rate)[0]] = math.log(2) / abs(rate)
    return {name: scale(name, value) for name, value in found.items()} | {
        "growth_factor": scale.factor(rate),
        "gross_reproduction": float(cohort.fecundity.sum()),
    }


def _schedule(cohort: Cohort, rate: float, has_fecundity: bool, scale: _Scale) -> Table:
    alive = cohort.survivorship
    deaths, to_come = alive - np.r_[alive[1:], 0], np.cumsum(cohort.time_lived[::-1])[::-1]
    living = np.where(alive > 0, alive, np.nan)
    columns = {
        "age": scale("age", cohort.ages),
        "survivorship": alive,
        "deaths": deaths,
        "mortality": deaths / living,
        "time_lived": scale("time", cohort.time_lived),
        "life_expectancy": scale("time", to_come / living),
    }
    if has_fecundity:
        columns |= {"fecundity": cohort.fecundity, "net_maternity": cohort.maternity}
    if math.isfinite(rate):
        columns["stable_share"] = cohort.stable_ages(rate)
        columns["reproductive_value"] = cohort.reproductive_values(rate)
    return columns


def _warnings(groups: Mapping[str, Estimates]) -> Iterator[str]:
    """Each warning once, with the groups that it concerns unless those are all."""
    for note in dict.fromkeys(note for each in groups.values() for note in each.warnings):
        names = [name for name, each in groups.items() if note in each.warnings]
        yield note if len(names) == len(groups) else f"Group {'; '.join(names)}: {note}"
