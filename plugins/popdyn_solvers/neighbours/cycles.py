"""Products of matrices over a schedule, and their growth, for matrices that may be large."""

import itertools
import math
from collections.abc import Mapping
from functools import cache

import numpy as np

from popdyn.arrays import FloatArray, IntArray
from popdyn_solvers.analytic.perron import Cycle

_CHUNK = 8
_FLUSHED = 1e-150  # the product of two entries above it is a normal float, and so is fast


def runs(sequence: IntArray) -> Cycle:
    """A sequence of phases as runs of (phase, number of steps)."""
    return [(int(index), len(list(run))) for index, run in itertools.groupby(sequence)]


def cycle_product(matrices: Mapping[int, FloatArray], cycle: Cycle) -> tuple[FloatArray, float]:
    """The product over a cycle, later steps on the left, and the logarithm of its scale."""

    @cache
    def power(index: int, count: int) -> FloatArray:
        return np.linalg.matrix_power(matrices[index], count)

    total, scale = np.eye(len(matrices[cycle[0][0]])), 0.0
    for index, count in cycle:
        for done in range(0, count, _CHUNK):
            total = power(index, min(_CHUNK, count - done)) @ total
            top = float(np.abs(total).max()) or 1.0
            total, scale = total / top, scale + math.log(top)
    return total, scale


def classes(matrix: FloatArray) -> list[IntArray]:
    """The sets of states that all lead to one another."""
    from scipy.sparse.csgraph import connected_components

    count, labels = connected_components(matrix > 0, connection="strong")
    return [np.flatnonzero(labels == label) for label in range(count)]


def log_radius(matrix: FloatArray) -> float:
    """The logarithm of the dominant eigenvalue of a non-negative matrix of one class.

    Repeated squaring adds only positive terms. An eigenvalue routine subtracts, and is wrong in
    the second digit for a long chain of patches with a prevailing direction.
    """
    total, weight = 0.0, 1.0
    for _ in range(55):
        rows, columns = matrix.sum(axis=1), matrix.sum(axis=0)
        if not rows.any():
            return -math.inf
        balance = np.sqrt(np.divide(rows, columns, np.ones(len(rows)), where=rows * columns > 0))
        matrix = matrix * balance / balance[:, None]
        top = float(matrix.max())
        matrix, total = matrix / top, total + weight * math.log(top)
        matrix[matrix < _FLUSHED] = 0
        square, trace = matrix @ matrix, float(matrix.trace())
        if trace and np.allclose(square, trace * matrix, rtol=1e-13, atol=1e-15 * trace):
            return total + weight * math.log(trace)  # of rank one, so the trace is the eigenvalue
        matrix, weight = square, weight / 2
    return total
