"""A kernel on a grid."""

import math
from collections.abc import Callable
from typing import TypeAlias

import attrs
import numpy as np

from popdyn import FloatArray, Kernel, UnsupportedError

_NEGLIGIBLE = 1e-13


@attrs.frozen(eq=False)
class Stencil:
    """The probability of moving by each whole number of cells from -`reach` to +`reach`.

    Attributes
    ----------
    weights
        The probabilities. With `beyond`, they sum to one.
    beyond
        The probability of a longer move to the left, and to the right.
    """

    kernel: Kernel
    cell: float
    weights: FloatArray
    beyond: tuple[float, float]

    @property
    def reach(self) -> int:
        """The longest move, in cells."""
        return len(self.weights) // 2


Convolution: TypeAlias = Callable[[FloatArray], FloatArray]
"""Takes rows of densities with `Stencil.reach` extra cells at each end; returns them moved."""


def discretise(kernel: Kernel, cell: float, reach: int, sampling: str) -> Stencil:
    """Put a kernel on a grid, keeping its mass."""
    edges = np.r_[-np.inf, (np.arange(-reach, reach + 2) - 0.5) * cell, np.inf]
    masses = kernel.cell_masses(edges)
    weights = masses[1:-1]
    if sampling == "nodes":
        with np.errstate(all="ignore"):
            nodes = kernel.density(np.arange(-reach, reach + 1, dtype=np.float64) * cell)
        if not 0 < nodes.sum() < np.inf:
            raise UnsupportedError(
                f'{kernel!r} is infinite at a node, or zero at all. Use sampling = "cells".'
            )
        atoms = np.zeros_like(weights)
        for x, weight in kernel.point_masses():
            atoms[(edges[1:-2] <= x) & (x < edges[2:-1])] += weight
        weights = atoms + nodes * (weights.sum() - atoms.sum()) / nodes.sum()
    return Stencil(kernel, cell, weights, (float(masses[0]), float(masses[-1])))


def needed_reach(kernel: Kernel, cell: float, tilts: tuple[float, float], most: int) -> int:
    """How many cells of a kernel matter, up to `most`.

    A front of steepness s weighs a move of x by exp(sx), so that is the weight under which what is
    left out must be negligible. A fat tail is never cut.
    """
    low, high = kernel.mgf_domain()
    if low == 0 or high == 0:
        return most
    distances = np.unique(np.geomspace(1, 2 * most + 2, 400).astype(int)).astype(float)
    edges = (distances - 0.5) * cell
    reach = 1
    for sign, tilt in zip((-1, 1), tilts, strict=True):
        sides = np.sort(sign * np.r_[edges, np.inf])
        masses = kernel.cell_masses(sides)[::sign]
        with np.errstate(divide="ignore"):
            weighted = np.log(masses) + tilt * np.r_[edges[1:], edges[-1]]
        log_total = max(float(kernel.log_mgf(np.array([sign * tilt]))[0]), 0.0)
        if log_total == math.inf:
            return most
        outside = np.logaddexp.accumulate(weighted[::-1])[::-1]
        enough = np.flatnonzero(outside < log_total + math.log(_NEGLIGIBLE))
        reach = max(reach, int(distances[enough[0]]) if len(enough) else most)
    return min(reach, most)
