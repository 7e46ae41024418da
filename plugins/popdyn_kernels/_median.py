"""The median move of a kernel that is made of others."""

import numpy as np

from popdyn import Kernel


def median_move(kernel: Kernel, low: float, high: float) -> float:
    """The median of |x| among those that move, known to lie from `low` to `high`."""
    half = (1 - sum(share for x, share in kernel.point_masses() if not x)) / 2
    while high > 1.02 * low:
        reach = np.geomspace(low, high, 17)
        masses = kernel.cell_masses(np.r_[-np.inf, -reach[::-1], reach, np.inf])
        farther = np.cumsum(masses + masses[::-1])[:17]
        index = int(np.clip((farther > half).sum(), 1, 16))
        low, high = reach[index - 1 : index + 1]
    return float(low + high) / 2
