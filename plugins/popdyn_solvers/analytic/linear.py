"""Models at low density, as the leading edge of an invasion sees them."""

import math
from collections.abc import Callable, Sequence
from functools import cached_property

import attrs
import numpy as np

from popdyn import Model, Status
from popdyn.arrays import BoolArray, FloatArray, IntArray
from popdyn_solvers.analytic.courses import Repeating, Sample
from popdyn_solvers.analytic.minimum import minima
from popdyn_solvers.analytic.perron import Cycle, dominant_vector, log_roots, reachability
from popdyn_solvers.analytic.tilted import Tilted

_LEVEL = 1e-13  # a log growth rate this small is round-off around zero


@attrs.frozen
class Wave:
    """A front's speed in metres per step, and the steepness s* per metre of its leading edge."""

    speed: float
    steepness: float


def slowest_wave(speed: Callable[[float], float], start: float, limit: float) -> Wave:
    """The one minimum of a curve c(s) on (0, limit], from a first guess at s."""
    curve = np.vectorize(speed, otypes=[float])
    least, where = minima(lambda _, s: curve(s), np.array([start]), np.array([limit]))
    return Wave(float(least[0]), float(where[0]))


def founders(model: Model) -> BoolArray:
    """The stages that start the population: those released, or else the last one that breeds."""
    if releases := model.scenario.all_releases():
        return np.array([any(r.individuals.get(s) for r in releases) for s in model.stages])
    rates = np.max([phase.demography.rate_bounds[1] for phase in model.phases], axis=0) > 0
    breeds, reach = rates[1].any(axis=0), reachability(rates[0] | rates[1]).sum(axis=0)
    stages = np.arange(len(reach))
    chosen: BoolArray = stages == max(stages, key=lambda j: (breeds[j], reach[j], j))
    return chosen


class Batch:
    """The waves that H(s) allows in each of several models that follow the same course.

    Only the stages that the founders reach, and that lead to a growing part of the life cycle,
    are counted. Arrays run over the models along their last axis.

    Parameters
    ----------
    models
        They have equal numbers of stages and of phases.
    envelope
        Take each rate at its highest over all densities, which bounds a model with an Allee effect.
    """

    def __init__(
        self, models: Sequence[Model], course: Repeating | Sample, *, envelope: bool = False
    ) -> None:
        self.models, self.course = models, course
        self._whole = Tilted.of(models, course.used, envelope=envelope)
        reach = reachability(self._whole.rates.max(axis=(0, 3)) > -np.inf)
        self.reached: BoolArray = np.ones(reach.shape[1:], dtype=bool)
        self.counted = self.reached.copy()
        for row in np.flatnonzero(~reach.all(axis=(0, 1))).tolist():
            links = reach[:, :, row]
            self.reached[:, row] = reached = links @ founders(models[row])
            self.counted[:, row] = reached & links[self._growing(row, links)].any(axis=0)
        self.tilted = self._whole.among(self.counted)
        logs, _ = self.tilted.logs(np.zeros((len(models), 1)))
        self._alive = self.counted.copy()
        # Under seasons, a stage released at the wrong time of year may leave no descendants.
        released = [row for row, model in enumerate(models) if model.scenario.all_releases()]
        if released and isinstance(course, Repeating) and course.steps > 1:
            yearly = reachability(course.product(logs[:, :, :, released, 0]) > -np.inf)
            starts = np.transpose([founders(models[row]) for row in released])
            self._alive[:, released] &= (yearly & starts).any(axis=1)
        self.log_lambda = course.growth(logs, self._alive[..., None])[:, 0]
        self.grows: BoolArray = self.log_lambda > _LEVEL
        self.moves: BoolArray = self.tilted.carriers.max(axis=(0, 1)) >= 0

    @cached_property
    def statuses(self) -> list[Status]:
        """What becomes of each rare population, looking to the right."""
        fates = [Status.DECLINING, Status.STATIONARY, Status.ACCELERATING, Status.SPREADING]
        rank = self.grows * (1 + self.moves * (1 + (self.limits[+1] > 0)))
        return [fates[each] for each in rank.tolist()]

    @cached_property
    def limits(self) -> dict[int, FloatArray]:
        """The largest steepness that the kernels allow a front moving right (+1) or left (-1)."""
        return {
            +1: -self.tilted.largest(lambda kernel: -kernel.mgf_domain()[1], -math.inf),
            -1: -self.tilted.largest(lambda kernel: kernel.mgf_domain()[0], -math.inf),
        }

    @cached_property
    def distances(self) -> FloatArray:
        """The longest of each model's typical moves."""
        return self.tilted.largest(lambda kernel: kernel.typical_distance(), 0.0)

    def log_growth(self, rows: IntArray, s: FloatArray) -> FloatArray:
        """κ(s), the log growth per step under H(s), for a row of s for each model in `rows`."""
        logs, diverges = self.tilted.select(rows).logs(s)
        return np.where(diverges, np.inf, self.course.growth(logs, self._alive[:, rows, None]))

    def waves(self, direction: int, wanted: BoolArray, lift: float = 0.0) -> list[Wave | None]:
        """The minimum of (κ(s) + lift) / s; None if not wanted, accelerating or motionless."""
        limits = self.limits[direction]
        rows = np.flatnonzero(wanted & self.moves & (limits > 0))
        found = minima(
            lambda some, s: (self.log_growth(rows[some], direction * s) + lift) / s,
            np.minimum(0.5 / self.distances[rows], limits[rows] / 2),
            limits[rows],
        )
        waves = dict(zip(rows.tolist(), map(Wave, *np.array(found).tolist()), strict=True))
        return [waves.get(row) for row in range(len(self.models))]

    def both_waves(self) -> tuple[list[Wave | None], list[Wave | None]]:
        """The rightward and the leftward wave of each model that grows."""
        skewed = self.tilted.largest(lambda kernel: not kernel.is_symmetric, 0.0) > 0
        right, left = self.waves(+1, self.grows), self.waves(-1, self.grows & skewed)
        return right, [(left if flag else right)[row] for row, flag in enumerate(skewed.tolist())]

    def structures(self, rows: IntArray, s: FloatArray) -> tuple[FloatArray, BoolArray]:
        """The share of each stage in a wave of steepness `s`, at the start of a cycle.

        The flag is true if stages that are not counted outrun that wave, and so are left out.
        """
        assert isinstance(self.course, Repeating)
        logs, diverges = self._whole.among(self.reached).select(rows).logs(s[:, None])
        product, outrun = self.course.product(logs)[..., 0], diverges[:, 0]
        if (idle := (self.reached != self.counted).any(axis=0)[rows]).any():
            counted = self.course.product(self.tilted.select(rows).logs(s[:, None])[0])[..., 0]
            outrun |= idle & (log_roots(product) > log_roots(counted) + 1e-9)
            product = np.where(outrun, counted, product)
        return dominant_vector(product), outrun

    def _growing(self, row: int, reach: BoolArray) -> BoolArray:
        """The stages of the self-sustaining classes that grow, or else that decline least."""
        logs, _ = self._whole.select(np.array([row])).logs(np.zeros((1, 1)))
        reached, rates = self.reached[:, row], np.full(len(reach), -np.inf)
        for members in np.unique((reach & reach.T)[reached], axis=0):
            within = logs[members][:, members, :, 0, 0]
            rates[members] = self.course.growth(within, members[members])
        chosen: BoolArray = reached & ((rates > _LEVEL) | (rates == rates.max()))
        return chosen


class Linearisation:
    """A `Batch` of one model over a cycle of (phase, number of steps), in plain floats."""

    def __init__(self, model: Model, cycle: Cycle, *, envelope: bool = False) -> None:
        self._batch = batch = Batch([model], Repeating(cycle), envelope=envelope)
        self.model, self.cycle, self.steps = model, cycle, batch.course.steps
        self.reached, self.counted = batch.reached[:, 0], batch.counted[:, 0]
        self.kernels = [batch.tilted.kernels[i] for i in np.unique(batch.tilted.carriers) if i >= 0]
        self.log_lambda, self.grows = float(batch.log_lambda[0]), bool(batch.grows[0])

    @property
    def status(self) -> Status:
        """What becomes of a rare population, looking to the right."""
        return self._batch.statuses[0]

    def limit(self, direction: int) -> float:
        """The largest steepness that the kernels allow a front moving right (+1) or left (-1)."""
        return float(self._batch.limits[direction][0])

    def log_growth(self, s: float) -> float:
        """κ(s), the logarithm of the dominant eigenvalue of H(s), per step."""
        return float(self._batch.log_growth(np.array([0]), np.array([[s]], dtype=float))[0, 0])

    def wave(self, direction: int, lift: float = 0.0) -> Wave | None:
        """The minimum of (κ(s) + lift) / s, or None if the front accelerates or nothing moves."""
        return self._batch.waves(direction, np.array([True]), lift)[0]

    def structure(self, s: float) -> tuple[FloatArray, bool]:
        """The share of each stage in a wave of steepness `s`; see `Batch.structures`."""
        shares, outrun = self._batch.structures(np.array([0]), np.array([s], dtype=float))
        return shares[:, 0], bool(outrun[0])
