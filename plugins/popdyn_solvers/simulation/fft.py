"""Convolution by Fourier transform, with relative accuracy at the leading edge."""

import math
from functools import cached_property

import numpy as np
from scipy import fft

from popdyn import FloatArray, frozen
from popdyn_solvers.simulation.planning import Plan
from popdyn_solvers.simulation.simulator import Simulator
from popdyn_solvers.simulation.stencil import Convolution, Stencil
from popdyn_solvers.simulation.trapezoid import DirectSum

_TRUSTED = 1e-9  # round-off is about 1e-16 of the largest value nearby, so this keeps 1e-7


@frozen
class FFT(Simulator):
    """Simulation by fast Fourier transform: any kernel, fat tails included.

    One transform of the whole habitat would spread round-off over the empty land, where growth
    turns it into a false population. Here the habitat and the kernel are cut into blocks, so that
    round-off stays relative to the nearby densities; the few cells that it could still reach are
    summed directly.
    """

    def convolution(self, stencil: Stencil, plan: Plan) -> Convolution:
        return _Blocks(stencil.weights, len(plan.grid.x))


class _Blocks:
    """Uniformly partitioned overlap-add convolution."""

    def __init__(self, weights: FloatArray, cells: int) -> None:
        self._weights, self._cells = weights, cells
        self._size = size = _block_size(weights)
        # Leading zeros make the first wanted output start a block.
        self._count = math.ceil((len(weights) - 1) / size) + 1
        self._lead = (self._count - 1) * size - (len(weights) - 1)
        parts = np.pad(weights, (self._lead, size - 1)).reshape(-1, size)
        self._spectra = [
            (index, fft.rfft(part, 2 * size)) for index, part in enumerate(parts) if part.any()
        ]

    def __call__(self, padded: FloatArray) -> FloatArray:
        return np.array([self._row(row) for row in padded])

    def _row(self, padded: FloatArray) -> FloatArray:
        size, wanted = self._size, math.ceil(self._cells / self._size) + 1
        blocks = np.zeros((wanted + self._count - 1, size))
        blocks.ravel()[size : size + len(padded)] = padded[: blocks.size - size]
        occupied = np.flatnonzero(blocks.any(axis=1))
        if not len(occupied):
            return np.zeros(self._cells)
        low, high = occupied[0], occupied[-1] + 1
        spectra = fft.rfft(blocks[low:high], 2 * size)
        total = np.zeros((wanted, size + 1), dtype=complex)
        for index, spectrum in self._spectra:
            shift = self._count - 1 - index  # output block m takes input block m + shift
            first, last = max(low - shift, 0), min(high - shift, wanted)
            if first < last:
                total[first:last] += spectra[first + shift - low : last + shift - low] * spectrum
        sums = fft.irfft(total, 2 * size)
        result = sums[1:, :size] + sums[:-1, size:]
        peaks = sums.max(axis=1)
        floor = _TRUSTED * np.maximum(peaks[1:], peaks[:-1])
        return self._repaired(result.ravel(), (result < floor[:, None]).ravel(), padded)

    def _repaired(self, result: FloatArray, doubtful: np.ndarray, padded: FloatArray) -> FloatArray:
        if doubtful[: self._cells].any():
            run = self._direct.run
            runs = np.flatnonzero(doubtful.reshape(-1, run)[: math.ceil(self._cells / run)].any(1))
            result.reshape(-1, run)[runs] = self._direct.runs(padded, runs * run)
        return result[: self._cells]

    @cached_property
    def _direct(self) -> DirectSum:
        return DirectSum(self._weights)


def _block_size(weights: FloatArray) -> int:
    """A block over two of which the kernel, and so a leading edge, falls by at most about 1e-8."""
    peak = int(weights.argmax())
    seen = np.flatnonzero(weights > 1e-8 * weights[peak])
    half = max(seen[-1] - peak, peak - seen[0]) // 2
    # Beyond a few times √n, the transforms cost more than the longer blocks save.
    half = min(half, max(16 * math.isqrt(len(weights)), 256))
    return 32 * fft.prev_fast_len(max(int(half) // 32, 1), real=True)
