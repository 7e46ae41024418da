"""The conformance kit names what is wrong with classes that are broken on purpose."""

import numpy as np
import pytest

from popdyn import (
    Constant,
    Demography,
    FecundityLaw,
    Quantity,
    Result,
    Season,
    Solver,
    Tail,
    UnsupportedError,
    frozen,
    outcome,
    probability,
)
from popdyn.testing import ConformanceError, check
from popdyn_demography import Matrix
from popdyn_kernels import Cauchy, Gaussian, Laplace


@frozen
class Leaky(Gaussian):
    def log_density(self, x):
        return super().log_density(x) + np.log(0.9)


@frozen
class WrongSign(Gaussian):
    def log_mgf(self, s):
        return -super().log_mgf(s)


@frozen
class Scribbler(Laplace):
    def density(self, x):
        return super().density(np.abs(x, out=x))


@frozen
class Shifted(Laplace):
    def cell_masses(self, edges):
        return super().cell_masses(edges + 0.1)


@frozen
class Denier(Cauchy):
    tail_class = Tail.THIN

    def mgf_domain(self):
        return -1.0, 1.0


@frozen
class Overshoot(FecundityLaw):
    def factor(self, crowding):
        return 1 - crowding / 100


@frozen
class Global(FecundityLaw):
    def factor(self, crowding):
        return 1 / (1 + crowding / (1 + crowding.max()))


@frozen
class Cycle(Demography):
    stages = ("young", "old")
    staying: float = probability()

    def survival_matrix(self, n):
        return [[0, 0], [0.5, self.staying]]

    def reproduction_matrix(self, n):
        return [[0, 2], [0, 0]]


@frozen
class Negative(Cycle):
    def reproduction_matrix(self, n):
        return [[0, 2 - n[1]], [0, 0]]


@frozen
class Immortal(Cycle):
    def survival_matrix(self, n):
        return [[0.7, 0], [0.5, 0]]


@frozen
class Eater(Cycle):
    def crowding(self, n):
        n[0] += n[1]
        return n[0]


@frozen
class Unseeded(Constant):
    is_random = True

    def environments(self):
        return [Season("1 day"), Season("1 day")]

    def sequence(self, step, steps):
        return np.random.default_rng().integers(2, size=steps)

    def cycle(self, step):
        return None


@outcome
class Speed(Result):
    speed: Quantity


@frozen
class Guess(Solver):
    def solve(self, model):
        return Speed(speed=model.units.speed(1.0))


@frozen
class Shy(Solver):
    def solve(self, model):
        raise UnsupportedError("No.")


@pytest.mark.parametrize(
    ("broken", "message"),
    [
        (Leaky, "total mass of 0.9"),
        (WrongSign, r"M\(s\) is wrong"),
        (Scribbler, r"density\(\) mutates its input"),
        (Shifted, r"cell_masses\(\) gives"),
        (Denier, "its density has a heavy tail"),
        (Overshoot, "never negative"),
        (Global, "one value at a time"),
        (Negative, "negative or undefined reproduction rate"),
        (Immortal, 'survival out of "young" sums to 1.2'),
        (Eater, r"crowding\(\) mutates its input"),
        (Unseeded, "Draw it from a seed"),
        (Guess, "where the closed form gives 5.887"),
        (Shy, "refuses every reference model"),
        (Matrix, "could be drawn"),
    ],
)
def test_a_broken_class_fails_with_its_fault(broken, message):
    with pytest.raises(ConformanceError, match=message):
        check(broken)


def test_the_sound_base_of_the_broken_life_cycles_passes():
    assert check(Cycle) is None
