"""Laws under which reproduction is low where the density N is low."""

import numpy as np

from popdyn import (
    FecundityLaw,
    FloatArray,
    InputError,
    Measure,
    component,
    density,
    frozen,
    magnitude,
    number,
    probability,
)
from popdyn.units import dimension, format_quantity


@frozen
class Allee(FecundityLaw):
    """Mates are hard to find when rare: g = w + (1 - w)·N^b / (scale^b + N^b), times crowding.

    The effect is weak if the population still grows at g = w, and strong if it does not.

    Parameters
    ----------
    scale
        The density at which half of the shortfall is made up.
    when_rare
        w, the share of full reproduction that is left at zero density.
    exponent
        b: the higher, the more abrupt the rise.
    crowding
        The law that limits reproduction at high density, such as `BevertonHolt`.

    Examples
    --------
    >>> Allee("2 / m", when_rare=0.5).factor(np.array([0.0, 2.0])).tolist()
    [0.5, 0.75]
    """

    scale: Measure = density(positive=True)
    when_rare: float = probability(default=0.0)
    exponent: float = number(positive=True, default=1.0)
    crowding: FecundityLaw | None = component(FecundityLaw, default=None)

    def factor(self, crowding: FloatArray) -> FloatArray:
        with np.errstate(divide="ignore", over="ignore"):
            mated = 1 / (1 + np.divide(magnitude(self.scale), crowding) ** self.exponent)
        factor: FloatArray = self.when_rare + (1 - self.when_rare) * mated
        return factor * self.crowding.factor(crowding) if self.crowding else factor


@frozen
class AlleeStep(FecundityLaw):
    """All or nothing: g = 0 under a threshold, and g = capacity / N from there on.

    With one stage and the matrix [[1]], the next generation is 0 or `capacity`. Under a Laplace
    kernel of mean distance α its front moves at α·ln(K / 2a), for a < K/2.

    Parameters
    ----------
    threshold
        a, the least density that reproduces.
    capacity
        K, the density of those that then breed.
    """

    threshold: Measure = density(positive=True)
    capacity: Measure = density(positive=True)

    def validate(self) -> None:
        if dimension(self.capacity) != dimension(self.threshold):
            problem = f"is another kind of density than {format_quantity(self.threshold)}."
            raise InputError(f"{problem} Give both alike.", path="capacity", value=self.capacity)

    def factor(self, crowding: FloatArray) -> FloatArray:
        threshold = magnitude(self.threshold)
        breeding = magnitude(self.capacity) / np.maximum(crowding, threshold)
        return np.where(crowding >= threshold, breeding, 0.0)
