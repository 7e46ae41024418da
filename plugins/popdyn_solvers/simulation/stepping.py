"""The stepping loop that every simulator shares. Densities have the shape (stages, cells)."""

from collections.abc import Callable, Iterator
from functools import cache
from typing import TypeAlias

import numpy as np

from popdyn import Demography, InputError, Kernel, Model
from popdyn.arrays import BoolArray, FloatArray, IntArray
from popdyn.phase import Phase
from popdyn.progress import track

Move: TypeAlias = Callable[[FloatArray], FloatArray]
_Factors: TypeAlias = tuple[FloatArray, FloatArray, FloatArray | float]

SATURATION = 1e150
"""Densities are held here, so that a model without crowding can run on without overflow."""

_VANISHING = 1e-280  # smaller floats are slow, and no front can feel them


def evolve(
    model: Model, n: FloatArray, sequence: IntArray, mover: Callable[[Kernel], Move]
) -> Iterator[FloatArray]:
    """Yield the densities at the start and after each step of a sequence of phases."""
    mover = cache(mover)
    rule = _CrowdingFirst if model.crowding == "before-dispersal" else _DispersalFirst
    steps = {index: rule(model.phases[index], mover) for index in np.unique(sequence)}
    yield n
    for index in track(sequence, len(sequence), "Simulating"):
        demography = model.phases[index].demography
        n = demography.limit(steps[index](n))
        low, high = n.min(), n.max()
        if not 0 <= low <= high < np.inf:
            raise InputError(
                f"{type(demography).__name__} or its fecundity law gave a negative or undefined "
                "rate during the run. Check its formulas at high and at zero density."
            )
        if low < _VANISHING:
            n[n < _VANISHING] = 0
        if high > SATURATION:
            np.minimum(n, SATURATION, out=n)
        yield n


def moves(kernel: Kernel | None) -> bool:
    """Whether a route's kernel takes anyone anywhere."""
    return kernel is not None and kernel.typical_distance() > 0


class _Flow:
    """The transitions that share a kernel, restricted to the stages that they join."""

    def __init__(self, demography: Demography, mask: BoolArray) -> None:
        self.move: Move | None = None
        self.mask = mask & np.any(np.array(demography.rate_bounds) != 0, axis=0)
        self.targets = np.flatnonzero(self.mask.any(axis=(0, 2)))
        self.sources = np.flatnonzero(self.mask.any(axis=(0, 1)))
        self._born = np.flatnonzero(self.mask[1].any(axis=1)[self.targets])

    def __call__(self, factors: _Factors, n: FloatArray) -> FloatArray:
        """What reaches each of `targets` from the densities `n`."""
        survival, reproduction, crowding = factors
        if np.ndim(crowding) == 0 and survival.ndim == reproduction.ndim == 2:
            matrix = survival * self.mask[0] + reproduction * self.mask[1] * crowding
            return np.asarray(matrix[self.targets] @ n)
        result = _times(survival, self.mask[0], self.targets, n)
        if len(self._born):
            births = _times(reproduction, self.mask[1], self.targets[self._born], n)
            births *= crowding
            _add(result, self._born, births)
        return result


class _CrowdingFirst:
    """Rates follow the density where individuals start; then they move."""

    def __init__(self, phase: Phase, mover: Callable[[Kernel], Move]) -> None:
        self.demography = phase.demography
        masks: dict[Kernel | None, BoolArray] = {}
        for route in phase.routes:
            kernel = route.kernel if moves(route.kernel) else None
            masks[kernel] = masks.get(kernel, False) | route.mask
        self.flows = []
        for kernel, mask in masks.items():
            flow = _Flow(self.demography, mask)
            if len(flow.targets):
                flow.move = mover(kernel) if kernel else None
                self.flows.append(flow)

    def __call__(self, n: FloatArray) -> FloatArray:
        factors, new = self.demography.factors(n), np.zeros_like(n)
        for flow in self.flows:
            leaving = flow(factors, n)
            _add(new, flow.targets, flow.move(leaving) if flow.move else leaving)
        return new


class _DispersalFirst(_CrowdingFirst):
    """Individuals move; then rates follow the density where they land.

    A stage lands where its survivors do, or if it has none, where its offspring do.
    """

    def __init__(self, phase: Phase, mover: Callable[[Kernel], Move]) -> None:
        super().__init__(phase, mover)
        rates = self.demography.rate_bounds[1].copy()
        rates[1, :, rates[0].any(axis=0)] = 0
        totals = rates.sum(axis=(0, 1))
        self._idle = (totals == 0)[:, None]
        self._shares = [
            ((rates * flow.mask).sum(axis=(0, 1)) / np.where(totals, totals, 1))[:, None]
            for flow in self.flows
        ]

    def __call__(self, n: FloatArray) -> FloatArray:
        arrivals, landed = [], n * self._idle
        for flow, share in zip(self.flows, self._shares, strict=True):
            moved = n
            if flow.move:
                moved = np.zeros_like(n)
                moved[flow.sources] = flow.move(n[flow.sources])
            arrivals.append(moved)
            landed += share * moved
        factors, new = self.demography.factors(landed), np.zeros_like(n)
        for flow, moved in zip(self.flows, arrivals, strict=True):
            _add(new, flow.targets, flow(factors, moved))
        return new


def _times(matrix: FloatArray, mask: BoolArray, rows: IntArray, n: FloatArray) -> FloatArray:
    if matrix.ndim == 2:
        return (matrix * mask)[rows] @ n
    return np.asarray(np.einsum("ijx,ij,jx->ix", matrix[rows], mask[rows], n))


def _add(total: FloatArray, rows: IntArray, values: FloatArray) -> None:
    for row, value in zip(rows, values, strict=True):  # unlike total[rows] +=, it copies nothing
        total[row] += value
