"""A biennial weed with a seed bank, whose seeds ride the wind."""

import numpy as np

import popdyn
from popdyn import FloatArray, Measure, duration, frozen, length, metres, number, probability

__all__ = ["Thistle", "Wind"]

POPDYN_INTERFACE = 1


@frozen
class Thistle(popdyn.Demography):
    """Buried seeds, rosettes, and plants that flower once and die."""

    stages = ("seed", "rosette", "flowering")
    step: Measure = duration(default="1 year", kw_only=True)

    seeds: float = number(minimum=0, default=300)
    germination: float = probability(default=0.05)
    seed_survival: float = probability(default=0.4)
    rosette_survival: float = probability(default=0.5)
    bolting: float = probability(default=0.6)

    def survival_matrix(self, n: FloatArray) -> list[list[float]]:
        """Seeds wait or sprout; rosettes wait or bolt."""
        seed, rosette = self.seed_survival, self.rosette_survival
        return [
            [seed * (1 - self.germination), 0, 0],
            [seed * self.germination, rosette * (1 - self.bolting), 0],
            [0, rosette * self.bolting, 0],
        ]

    def reproduction_matrix(self, n: FloatArray) -> list[list[float]]:
        """A year's seeds face their first winter like the buried ones."""
        viable = self.seeds * self.seed_survival
        return [
            [0, 0, viable * (1 - self.germination)],
            [0, 0, viable * self.germination],
            [0, 0, 0],
        ]


@frozen
class Wind(popdyn.Kernel):
    """Asymmetric Laplace kernel, which falls more slowly downwind, to the right."""

    downwind: Measure = length(positive=True)
    upwind: Measure = length(positive=True)

    def density(self, x: FloatArray) -> FloatArray:
        """The density per metre."""
        right, left = metres(self.downwind), metres(self.upwind)
        return np.exp(-np.abs(x) / np.where(x > 0, right, left)) / (right + left)


@popdyn.hookimpl
def popdyn_components() -> list[tuple[str, type]]:
    """The names by which model files know these classes."""
    return [("thistle", Thistle), ("wind", Wind)]
