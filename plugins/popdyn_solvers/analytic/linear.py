"""A model at low density, as the leading edge of an invasion sees it."""

import math
from collections.abc import Callable, Sequence

import attrs
import numpy as np
from scipy.optimize import minimize_scalar

from popdyn import Kernel, Model, Status
from popdyn.arrays import BoolArray, FloatArray
from popdyn.phase import Phase
from popdyn_solvers.analytic.perron import (
    Cycle,
    dominant_vector,
    log_product,
    log_root,
    reachability,
)

_LEVEL = 1e-13  # a log growth rate this small is round-off around zero


@attrs.frozen
class Wave:
    """A front's speed in metres per step, and the steepness s* per metre of its leading edge."""

    speed: float
    steepness: float


def founders(model: Model) -> BoolArray:
    """The stages that start the population: those released, or else the last one that breeds."""
    if releases := model.scenario.all_releases():
        return np.array([any(r.individuals.get(s) for r in releases) for s in model.stages])
    rates = np.max([phase.demography.rate_bounds[1] for phase in model.phases], axis=0) > 0
    breeds, reach = rates[1].any(axis=0), reachability(rates[0] | rates[1]).sum(axis=0)
    stages = np.arange(len(reach))
    chosen: BoolArray = stages == max(stages, key=lambda j: (breeds[j], reach[j], j))
    return chosen


class Linearisation:
    """The matrices H(s) = B(0) ∘ M(s) of a model over one cycle, and the waves that they allow.

    Only the stages that the founders reach, and that lead to a growing part of the life cycle,
    are counted.

    Parameters
    ----------
    cycle
        Runs of (phase, number of steps).
    envelope
        Take each rate at its highest over all densities, which bounds a model with an Allee effect.
    """

    def __init__(self, model: Model, cycle: Cycle, *, envelope: bool = False) -> None:
        self.model, self.cycle = model, cycle
        self.steps = sum(count for _, count in cycle)
        used = {index for index, _ in cycle}
        self._terms = [
            _terms(phase, envelope) if index in used else _terms(phase, envelope)[:1]
            for index, phase in enumerate(model.phases)
        ]
        everything: BoolArray = np.ones(len(model.stages), dtype=bool)
        logs = self._logs(self._terms, 0.0)
        reach = reachability(np.any([logs[index] > -np.inf for index in used], axis=0))
        whole = log_product(logs, cycle)
        if reach.all():
            self.reached = self.counted = everything
        else:
            self.reached = reach @ founders(model)
            self.counted = self.reached & reach[_growing(whole, reach, self.reached)].any(axis=0)
        # Under seasons, a stage released at the wrong time of year may leave no descendants.
        self._alive = self.counted
        if self.steps > 1 and model.scenario.all_releases():
            self._alive = self.counted & (reachability(whole > -np.inf) @ founders(model))
        self._counted_terms = self._restricted(self.counted)
        self.kernels = [k for terms in self._counted_terms for k, _ in terms if k is not None]
        self.log_lambda = self._root(whole[np.ix_(self.counted, self.counted)])

    @property
    def grows(self) -> bool:
        """Whether a rare population increases."""
        return self.log_lambda > _LEVEL

    @property
    def status(self) -> Status:
        """What becomes of a rare population, looking to the right."""
        if not self.grows:
            return Status.DECLINING
        if not self.kernels:
            return Status.STATIONARY
        return Status.SPREADING if self.limit(+1) > 0 else Status.ACCELERATING

    def limit(self, direction: int) -> float:
        """The largest steepness that the kernels allow a front moving right (+1) or left (-1)."""
        ends = (abs(kernel.mgf_domain()[direction > 0]) for kernel in self.kernels)
        return min(ends, default=math.inf)

    def log_growth(self, s: float) -> float:
        """κ(s), the logarithm of the dominant eigenvalue of H(s), per step."""
        logs = self._logs(self._counted_terms, s)
        if any(log.max() == np.inf for log in logs):
            return math.inf
        return self._root(log_product(logs, self.cycle))

    def wave(self, direction: int, lift: float = 0.0) -> Wave | None:
        """The minimum of (κ(s) + lift) / s, or None if the front accelerates or nothing moves."""
        limit = self.limit(direction)
        if not self.kernels or limit == 0:
            return None
        start = min(0.5 / max(kernel.typical_distance() for kernel in self.kernels), limit / 2)
        return _minimum(lambda s: (self.log_growth(direction * s) + lift) / s, start, limit)

    def structure(self, s: float) -> tuple[FloatArray, bool]:
        """The share of each stage in a wave of steepness `s`, at the start of a cycle.

        The flag is true if stages that are not counted outrun that wave, and so are left out.
        """
        shares, stages = np.zeros(len(self.reached)), self.reached
        logs = self._logs(self._restricted(stages), s)
        outrun = any(log.max() == np.inf for log in logs)
        if not outrun and (stages != self.counted).any():
            outrun = (
                log_root(log_product(logs, self.cycle)) > self.steps * self.log_growth(s) + 1e-9
            )
        if outrun:
            stages, logs = self.counted, self._logs(self._counted_terms, s)
        shares[stages] = dominant_vector(log_product(logs, self.cycle))
        return shares, outrun

    def _root(self, log: FloatArray) -> float:
        alive = self._alive[self.counted]
        if not alive.any():
            return -math.inf
        return log_root(log if alive.all() else log[np.ix_(alive, alive)]) / self.steps

    def _restricted(self, stages: BoolArray) -> list[list[tuple[Kernel | None, FloatArray]]]:
        if stages.all():
            return self._terms
        block = np.ix_(stages, stages)
        return [
            [(k, log[block]) for k, log in terms if k is None or np.any(log[block] > -np.inf)]
            for terms in self._terms
        ]

    @staticmethod
    def _logs(
        phases: Sequence[Sequence[tuple[Kernel | None, FloatArray]]], s: float
    ) -> list[FloatArray]:
        logs = []
        for (_, total), *moving in phases:
            for kernel, log in moving:
                assert kernel is not None
                gain = float(kernel.log_mgf(np.array([s]))[0]) if s else 0.0
                tilted = log + gain if gain < math.inf else np.where(log > -np.inf, np.inf, log)
                total = np.logaddexp(total, tilted)
            logs.append(total)
        return logs


def _terms(phase: Phase, envelope: bool) -> list[tuple[Kernel | None, FloatArray]]:
    """The logarithm of the rates that stay in place, then of those that each kernel carries."""
    demography = phase.demography
    rates = demography.rate_bounds[1] if envelope else np.array(demography.matrices())
    carried: dict[int, FloatArray] = {}
    staying = np.zeros(rates.shape[1:])
    for index, route in enumerate(phase.routes):
        part = (rates * route.mask).sum(axis=0)
        if route.kernel is None or not route.kernel.typical_distance():
            staying += part
        elif part.any():
            carried[index] = part
    with np.errstate(divide="ignore"):
        moving = [(phase.routes[index].kernel, np.log(part)) for index, part in carried.items()]
        return [(None, np.log(staying)), *moving]


def _growing(log: FloatArray, reach: BoolArray, reached: BoolArray) -> BoolArray:
    """The stages of the self-sustaining classes that grow, or else of those that decline least."""
    rates = np.full(len(log), -np.inf)
    for members in np.unique((reach & reach.T)[reached], axis=0):
        rates[members] = log_root(log[np.ix_(members, members)])
    chosen: BoolArray = reached & ((rates > _LEVEL) | (rates == rates.max()))
    return chosen


def _minimum(speed: Callable[[float], float], start: float, limit: float) -> Wave:
    """The one minimum of c(s) on (0, limit]; it may lie at the limit, or at infinity."""
    s, value = start, speed(start)
    low = s / 2
    while (lower := speed(low)) < value or value == math.inf:
        s, value, low = low, lower, low / 2
    while (high := min(2 * s, limit)) > s and (higher := speed(high)) <= value:
        if high > 1e13 * start:
            final = 2 * higher - value  # c(s) nears its limit like 1/s
            return Wave(final if abs(final) * start > 1e-11 else 0.0, math.inf)
        low, s, value = s, high, higher
    found = minimize_scalar(
        lambda ratio: min(speed(float(ratio) * s), 1e100),
        bounds=(low / s, high / s),
        method="bounded",
        options={"xatol": 1e-11},
    )
    return Wave(float(found.fun), float(found.x) * s) if found.fun < value else Wave(value, s)
