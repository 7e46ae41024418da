"""Confidence intervals for the statistics of a sample, and for their differences."""

import math
from collections.abc import Sequence

import attrs
import numpy as np
import scipy

from popdyn import FloatArray, InputError
from popdyn.cohort import Cohort
from popdyn.progress import track
from popdyn_demography.tables.sample import Sample

STATISTICS = ("r", "R0", "generation_time", "cohort_generation_time", "life_expectancy")
FEWEST_FOR_BOOTSTRAP = 10


class Statistics:
    """The `STATISTICS` of a sample, in days, under any weighting of its units."""

    def __init__(self, sample: Sample) -> None:
        self.sample = sample = sample.from_birth()
        cohort = sample.cohort()
        fertile = sample.daughters.any(axis=0)
        self.ages, self.daughters = cohort.birth_ages[fertile], sample.daughters[:, fertile]
        self.born, self.timed = self.daughters.sum(axis=1), self.daughters @ self.ages
        self.lived = sample.alive @ (cohort.widths + np.r_[0, cohort.widths[:-1]]) / 2

    def __call__(self, weights: FloatArray) -> FloatArray:
        """Two rows: the values, and their standard errors by the infinitesimal jackknife."""
        founders = self.sample.founders
        total = weights @ founders
        net, lifespan = weights @ self.born / total, weights @ self.lived / total
        maternity = weights @ self.daughters / total
        try:
            rate = Cohort(
                self.ages, np.ones_like(maternity), maternity, self.ages
            ).rate_of_increase()
        except InputError:  # the newborn of this resample replace themselves at once
            rate = math.inf
        with np.errstate(all="ignore"):
            discount = np.exp(np.minimum(-rate * self.ages, 600))
            on_rate = self.daughters @ discount - founders
            on_rate /= total * maternity @ (self.ages * discount)
            on_net = (self.born - net * founders) / total
            mean_age = weights @ self.timed / (net * total)
            on_mean_age = (self.timed - mean_age * self.born) / (net * total)
            generation, on_generation = mean_age, on_mean_age
            if abs(np.log(net)) > 1e-6:
                generation = np.log(net) / rate
                on_generation = (on_net / net - generation * on_rate) / rate
            on_lifespan = (self.lived - lifespan * founders) / total
            influence = np.array([on_rate, on_net, on_generation, on_mean_age, on_lifespan])
            errors = np.sqrt(influence**2 @ weights)
        return np.array([[rate, net, generation, mean_age, lifespan], errors])


@attrs.frozen(eq=False)
class Jackknife:
    """The mean of the pseudo-values, with Student's t."""

    centre: FloatArray
    standard_error: FloatArray
    freedom: FloatArray

    @classmethod
    def of(cls, sample: Sample) -> "Jackknife":
        """Leave out each unit in turn."""
        statistics, copies, count = Statistics(sample), sample.copies, sample.count
        # A schedule's rounded shares can put a fraction of an individual in a class.
        taken = np.minimum(copies, 1)
        whole, places = statistics(copies)[0], np.arange(len(copies))
        without = np.array(
            [
                statistics(copies - taken * (places == unit))[0]
                for unit in track(places, len(places), "Jackknife")
            ]
        )
        with np.errstate(invalid="ignore"):
            pseudo = whole + (count / taken[:, None] - 1) * (whole - without)
            centre = copies @ pseudo / copies.sum()
            error = np.sqrt(copies @ (pseudo - centre) ** 2 / (count * (count - 1)))
        return cls(centre, error, np.full(len(whole), count - 1.0))

    def minus(self, other: "Jackknife") -> "Jackknife":
        """The difference from an independent sample, with Welch's degrees of freedom."""
        mine, theirs = self.standard_error**2, other.standard_error**2
        with np.errstate(invalid="ignore"):
            freedom = (mine + theirs) ** 2 / (mine**2 / self.freedom + theirs**2 / other.freedom)
            centre = self.centre - other.centre
        return Jackknife(centre, np.sqrt(mine + theirs), np.nan_to_num(freedom, nan=1))

    def limits(self, level: float) -> FloatArray:
        """Two rows: the lower and the upper limits."""
        reach = scipy.special.stdtrit(self.freedom, (1 + level) / 2) * self.standard_error
        return np.array([self.centre - reach, self.centre + reach])

    def p_values(self) -> FloatArray:
        """The two-sided chance of so large a value, if the true one is zero."""
        with np.errstate(divide="ignore", invalid="ignore"):
            return 2 * scipy.special.stdtr(self.freedom, -np.abs(self.centre) / self.standard_error)


@attrs.frozen(eq=False)
class Bootstrap:
    """The symmetric bootstrap-t: each resample's deviation is scaled by its own standard error."""

    centre: FloatArray
    scale: FloatArray
    deviations: FloatArray
    scales: FloatArray

    @classmethod
    def of(cls, sample: Sample, resamples: int, rng: np.random.Generator) -> "Bootstrap":
        """Draw the units with replacement, `resamples` times."""
        statistics, chances = Statistics(sample), sample.copies / sample.copies.sum()
        centre, scale = statistics(sample.copies)
        drawn = np.array(
            [
                statistics(rng.multinomial(sample.count, chances).astype(float))
                for _ in track(range(resamples), resamples, "Bootstrap")
            ]
        )
        with np.errstate(invalid="ignore"):
            return cls(centre, scale, drawn[:, 0] - centre, drawn[:, 1])

    @property
    def standard_error(self) -> FloatArray:
        """The standard deviation of the resamples."""
        with np.errstate(invalid="ignore"):
            spread: FloatArray = self.deviations.std(axis=0, ddof=1)
        return spread

    def minus(self, other: "Bootstrap") -> "Bootstrap":
        """The difference from an independent sample."""
        with np.errstate(invalid="ignore"):
            return Bootstrap(
                self.centre - other.centre,
                np.hypot(self.scale, other.scale),
                self.deviations - other.deviations,
                np.hypot(self.scales, other.scales),
            )

    def limits(self, level: float) -> FloatArray:
        """Two rows: the lower and the upper limits."""
        with np.errstate(invalid="ignore"):
            reach = np.quantile(self._pivots, level, axis=0, method="higher") * self.scale
            reach = np.where(self.scale <= 1e-12 * np.abs(self.centre), 0, reach)
            return np.array([self.centre - reach, self.centre + reach])

    def p_values(self) -> FloatArray:
        """The two-sided chance of so large a value, if the true one is zero."""
        with np.errstate(divide="ignore", invalid="ignore"):
            observed = np.abs(self.centre) / self.scale
        share = (1 + (self._pivots >= observed).sum(axis=0)) / (1 + len(self.deviations))
        return np.where(np.isnan(observed), np.nan, share)

    @property
    def _pivots(self) -> FloatArray:
        """A resample in which a statistic is undefined counts as the farthest of all."""
        with np.errstate(divide="ignore", invalid="ignore"):
            pivots = np.abs(self.deviations) / self.scales
        return np.where(np.isnan(pivots), np.inf, pivots)


def holm(p_values: Sequence[float]) -> FloatArray:
    """Holm's adjustment, which bounds the chance of any false difference among all the pairs."""
    values = np.array(p_values)
    order = np.argsort(values)[: np.isfinite(values).sum()]
    scaled = values[order] * np.arange(len(order), 0, -1)
    values[order] = np.minimum(np.maximum.accumulate(scaled), 1)
    return values
