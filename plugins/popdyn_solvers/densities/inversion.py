"""Densities from their transforms, accurate relative to their own size.

Each density is an integral along a vertical line Re s = σ. Near the σ that minimises the bound
n̂(σ)·exp(-σx), its terms do not cancel, however far out x lies.
"""

import math
from collections.abc import Iterator

import numpy as np

from popdyn.arrays import BoolArray, FloatArray, IntArray
from popdyn_solvers.densities.walk import Walk

_TOLERANCE, _LATE_TOLERANCE = 1e-8, 1e-7
_SLACK = 5.0  # places share a line if that raises their bound by no more than this logarithm
_ALIASING = 36.0  # the logarithm by which the periodic images of a density are damped
_FIRST_TERMS, _MANY_TERMS, _MOST_TERMS = 1 << 6, 1 << 11, 1 << 18
_QUADRATURE_TERMS = 1 << 12  # a transform by quadrature costs the square of the terms
_MOST_WORK = 1e8  # of one doubling past _MANY_TERMS, in complex numbers updated: a few seconds


def log_densities(walk: Walk, x: FloatArray) -> tuple[FloatArray, FloatArray]:
    """The logarithms of each stage's density at `x`, and of its estimated error."""
    logs = walk.log_single_moves(x)
    errors = np.where(logs < np.inf, logs, -np.inf) + math.log(_round_off(walk))
    if not walk.kernels:
        return logs, errors
    low, high = walk.support
    inside = (x > low[:, None] + 1e-9 * walk.length) & (x < high[:, None] - 1e-9 * walk.length)
    inside &= walk.log_transform(np.zeros(1))[2] > -np.inf
    stages, places = np.nonzero(inside & (logs < np.inf))
    lines = pending = list(_lines(walk, stages, x[places], logs[stages, places]))
    terms, most = _FIRST_TERMS, _MOST_TERMS if walk.has_formulas else _QUADRATURE_TERMS
    # Stopping early shows in the errors.
    while pending and terms <= (most if terms * _work(walk, pending) < _MOST_WORK else _MANY_TERMS):
        points = [line.points(terms) for line in pending]
        values, scales = walk.transform(points)
        for index, line in enumerate(pending):
            part = slice(index * len(points[0]), (index + 1) * len(points[0]))
            line.extend(values[2, :, part], scales[part], _round_off(walk))
        pending, terms = [line for line in pending if line.open.any()], 2 * terms
    for line in lines:
        where = stages[line.members], places[line.members]
        with np.errstate(divide="ignore"):
            logs[where] = np.logaddexp(logs[where], np.log(np.maximum(line.sums, 0)) + line.bounds)
            errors[where] = np.logaddexp(errors[where], np.log(line.errors) + line.bounds)
    return logs, errors


class _Line:
    """The trapezoid sums along one line, for the pairs of a stage and a place that share it.

    `sums` and `errors` are in units of exp(`bounds`).
    """

    def __init__(
        self,
        tilt: float,
        period: float,
        members: IntArray,
        stages: IntArray,
        x: FloatArray,
        heights: FloatArray,
        known: FloatArray,
    ) -> None:
        self.tilt, self.period, self.members = tilt, period, members
        self._stages, self._rows = np.unique(stages, return_inverse=True)
        self._x = x
        self._heights = np.zeros(len(self._stages))
        self._heights[self._rows] = heights
        self.bounds = heights - tilt * x - math.log(period / 2)
        self._known = np.exp(np.minimum(known - self.bounds, 600))
        self._terms = np.zeros((len(self._stages), 0), dtype=complex)
        self.sums, self.errors = np.zeros(len(x)), np.zeros(len(x))
        self.open: BoolArray = np.ones(len(x), dtype=bool)

    def points(self, terms: int) -> FloatArray:
        """The values of s that are still needed for that many terms."""
        return self.tilt + 2j * np.pi / self.period * np.arange(self._terms.shape[1], terms)

    def extend(self, values: FloatArray, scales: FloatArray, round_off: float) -> None:
        """Take in the transform at `points`, and settle the sums that have converged."""
        from scipy.special import erfc

        gain = np.exp(np.minimum(scales - self._heights[:, None], 700))
        self._terms = np.hstack([self._terms, values[self._stages] * gain])
        count = self._terms.shape[1]
        k = np.arange(count)
        # A smooth cut converges exponentially, except at a corner of the density.
        cuts = erfc(12 * (k[:, None] / count * 2.0 ** np.arange(4, -1, -1) - 0.5)) / 2
        cuts[0] /= 2
        floors = round_off * np.abs(self._terms).sum(axis=1)
        tolerance = _TOLERANCE if count < _MANY_TERMS else _LATE_TOLERANCE
        active = np.flatnonzero(self.open)
        for part in np.array_split(active, min(len(active) * count // 2**20 + 1, len(active))):
            waves = np.exp(-2j * np.pi * np.outer(self._x[part] / self.period % 1, k))
            sums, errors = _limit((self._terms[self._rows[part]] * waves).real @ cuts)
            floor = floors[self._rows[part]]
            self.sums[part], self.errors[part] = sums, errors + floor
            self.open[part] = errors > np.maximum(tolerance * (sums + self._known[part]), floor)


def _work(walk: Walk, lines: list[_Line]) -> int:
    """The cost of each term: every stage at every step of each line, and every open sum."""
    return sum(len(walk.sequence) * len(walk.founders) // 2 + int(k.open.sum()) for k in lines)


def _limit(sums: FloatArray) -> tuple[FloatArray, FloatArray]:
    """The limit of sums whose cut doubles along each row, and its error.

    At a corner they converge in powers of the cut, which Richardson's rule removes one by one.
    """
    best, error = sums[:, -1], np.abs(sums[:, -1] - sums[:, -2])
    for power in (1, 2):
        sums = sums[:, 1:] + np.diff(sums) / (2**power - 1)
        change = np.abs(np.diff(sums)[:, -2:]).max(axis=1)
        best, error = np.where(change < error, sums[:, -1], best), np.minimum(change, error)
    return best, error


def _lines(walk: Walk, stages: IntArray, x: FloatArray, known: FloatArray) -> Iterator[_Line]:
    """Few lines that between them serve every pair of a stage and a place."""
    if not len(x):
        return
    s, heights = _ladder(walk, stages, x)
    bounds = _bounds(s, heights[stages], x)
    inner = bounds[:, 1:-1]  # the aliasing of a line is judged from the rungs on both sides of it
    serves = inner <= inner.min(axis=1, keepdims=True) + _SLACK
    # Near an end of the domain the tilted tail is long, and takes many terms to resolve.
    room = np.minimum(s - walk.domain[0], walk.domain[1] - s)[1:-1]
    serves &= room >= np.where(serves, room, 0).max(axis=1, keepdims=True) / 2
    while serves.any():
        counts = serves.sum(axis=0)
        rung = 1 + min(np.flatnonzero(counts == counts.max()), key=lambda i: abs(s[i + 1]))
        members = np.flatnonzero(serves[:, rung - 1])
        serves[members] = False
        rises = bounds[members] - bounds[members, rung, None] + _ALIASING
        periods = rises / np.maximum(np.abs(s - s[rung]), 1e-100)
        period = max(side.min(axis=1).max() for side in (periods[:, :rung], periods[:, rung + 1 :]))
        own = stages[members]
        period = min(period, 1.5 * (walk.support[1] - walk.support[0])[own].max())
        yield _Line(s[rung], period, members, own, x[members], heights[own, rung], known[members])


def _ladder(walk: Walk, stages: IntArray, x: FloatArray) -> tuple[FloatArray, FloatArray]:
    """Real s, close around each pair's lowest bound, with the log transform of each stage."""
    s = walk.tilts
    heights = walk.log_transform(s)[2]
    pairs = np.arange(len(x))
    for _ in range(12):
        bounds = _bounds(s, heights[stages], x)
        best = bounds.argmin(axis=1).clip(1, len(s) - 2)
        rises = [bounds[pairs, best + side] - bounds[pairs, best] for side in (-1, 1)]
        lowest = np.minimum(*rises) >= 0
        wide = np.r_[best[lowest & (rises[0] > 2)] - 1, best[lowest & (rises[1] > 2)]]
        if not len(wide := np.unique(wide)):
            break
        new = (s[wide] + np.outer(np.arange(1, 6) / 6, s[wide + 1] - s[wide])).ravel()
        s, heights = np.r_[s, new], np.hstack([heights, walk.log_transform(new)[2]])
        s, heights = np.sort(s), heights[:, np.argsort(s)]
    return s, heights


def _bounds(s: FloatArray, heights: FloatArray, x: FloatArray) -> FloatArray:
    """Ln n̂(s) - sx for each pair and s. Where n̂ has underflowed, s is of no use."""
    return np.asarray(np.where(heights > -np.inf, heights, 1e100) - np.outer(x, s))


def _round_off(walk: Walk) -> float:
    return 1e-15 * (len(walk.sequence) + 10)
