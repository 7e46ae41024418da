"""The dominant eigenvalue of long products of non-negative matrices, without overflow."""

import math
from collections.abc import Callable, Sequence
from typing import TypeAlias, TypeVar

import numpy as np

from popdyn.arrays import BoolArray, FloatArray

Cycle: TypeAlias = Sequence[tuple[int, int]]
"""Runs of (index of a matrix, number of steps), the earliest first."""

_Scaled: TypeAlias = tuple[FloatArray, float]
_T = TypeVar("_T")
_SAFE = 1e-140  # the product of two entries this small is still a normal float


class _Underflow(Exception):
    pass


def log_product(logs: Sequence[FloatArray], cycle: Cycle) -> FloatArray:
    """The logarithms of the entries of a cycle's product, from those of its factors."""
    try:
        matrix, scale = _product([_scaled(log) for log in logs], cycle, _scaled_multiply)
    except _Underflow:
        return _product(logs, cycle, _log_multiply)
    with np.errstate(divide="ignore"):
        return np.log(matrix) + scale


def log_root(log: FloatArray) -> float:
    """The logarithm of the dominant eigenvalue, from the logarithms of a matrix's entries."""
    if len(log) == 1:
        return float(log[0, 0])
    balanced = log if _spread(log) < 600 else _balanced(log)
    top = float(balanced.max())
    if top == -math.inf:
        return top
    # In a cyclic life history several eigenvalues share the largest modulus; the real one counts.
    root = float(np.linalg.eigvals(np.exp(balanced - top)).real.max())
    return math.log(root) + top if root > 0 else -math.inf


def dominant_vector(log: FloatArray) -> FloatArray:
    """The right eigenvector of the dominant eigenvalue, summing to one."""
    shift = _balancing(log) if _spread(log) >= 600 else np.zeros(len(log))
    balanced = log + shift - shift[:, None]
    values, vectors = np.linalg.eig(np.exp(balanced - balanced.max()))
    vector: FloatArray = np.abs(vectors[:, values.real.argmax()]) * np.exp(shift - shift.max())
    return vector / float(vector.sum())


def reachability(links: BoolArray) -> BoolArray:
    """Entry (i, j) says whether stage j is, or leads to, stage i."""
    reach = links | np.eye(len(links), dtype=bool)
    for _ in range(len(links).bit_length()):
        reach = reach.astype(np.float32) @ reach.astype(np.float32) > 0
    return reach


def _product(factors: Sequence[_T], cycle: Cycle, multiply: Callable[[_T, _T], _T]) -> _T:
    total: _T | None = None
    for index, count in cycle:
        square = factors[index]
        while count:
            if count & 1:
                total = square if total is None else multiply(square, total)
            if count := count >> 1:
                square = multiply(square, square)
    assert total is not None
    return total


def _scaled(log: FloatArray) -> _Scaled:
    if _spread(log) > -math.log(_SAFE):
        raise _Underflow
    top = max(float(log.max()), -1e300)
    return np.exp(log - top), top


def _scaled_multiply(left: _Scaled, right: _Scaled) -> _Scaled:
    matrix = left[0] @ right[0]
    top = float(matrix.max()) or 1.0
    matrix /= top
    if matrix.min() < _SAFE and matrix.min(where=matrix > 0, initial=1) < _SAFE:
        raise _Underflow
    return matrix, max(left[1] + right[1] + math.log(top), -1e300)


def _log_multiply(left: FloatArray, right: FloatArray) -> FloatArray:
    return np.array([np.logaddexp.reduce(row[:, None] + right, axis=0) for row in left])


def _spread(log: FloatArray) -> float:
    return float(log.max() - log.min(where=log > -np.inf, initial=np.inf))


def _balanced(log: FloatArray) -> FloatArray:
    shift = _balancing(log)
    return log + shift - shift[:, None]


def _balancing(log: FloatArray) -> FloatArray:
    """A diagonal similarity after which no entry exceeds the heaviest cycle's geometric mean.

    What then underflows is too small to move the dominant eigenvalue.
    """
    walks, mean = log, float(log.diagonal().max())
    for size in range(2, len(log) + 1):
        walks = (log[:, :, None] + walks).max(axis=1)
        mean = max(mean, float(walks.diagonal().max()) / size)
    shift = np.zeros(len(log))
    for _ in range(len(log) if mean > -math.inf else 0):
        shift = np.maximum(shift, (log - mean + shift).max(axis=1))
    return shift
