"""The median move of a kernel that is made of others."""

import numpy as np

from popdyn import Kernel


def median_move(kernel: Kernel, low: float, high: float) -> float:
    """The median of |x| under the density, known to lie from `low` to `high`.

    Point masses are left out, as they need no resolving, unless they are all there is.
    """
    atoms = kernel.point_masses()
    half = (1 - sum(share for _, share in atoms)) / 2
    if half < 1e-15:
        return low
    while high > 1.02 * low:
        reach = np.geomspace(low, high, 17)
        masses = kernel.cell_masses(np.r_[-np.inf, -reach[::-1], reach, np.inf])
        farther = np.cumsum(masses + masses[::-1])[:17]
        farther -= sum(share * (abs(x) >= reach) for x, share in atoms)
        index = int(np.clip((farther > half).sum(), 1, 16))
        low, high = reach[index - 1 : index + 1]
    return float(low + high) / 2
