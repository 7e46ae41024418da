"""Survival and reproduction by age, and the Euler–Lotka equation."""

import math

import attrs
import numpy as np

from popdyn.arrays import FloatArray
from popdyn.errors import InputError

__all__ = ["Cohort"]


@attrs.frozen(eq=False)
class Cohort:
    """A life table in plain floats.

    Attributes
    ----------
    ages
        x, in days, rising.
    survivorship
        lx, the share of newborn females alive at each age.
    fecundity
        mx, the daughters of each female alive at that age, until the next.
    birth_ages
        The age, in days, at which each row's births count.
    """

    ages: FloatArray
    survivorship: FloatArray
    fecundity: FloatArray
    birth_ages: FloatArray

    @property
    def maternity(self) -> FloatArray:
        """The net maternity lx·mx, whose sum is R0."""
        return self.survivorship * self.fecundity

    def rate_of_increase(self) -> float:
        """The r, per day, at which Σ exp(-rx)·lx·mx = 1; minus infinity if no one breeds."""
        later = (self.maternity > 0) & (self.birth_ages > 0)
        at_birth = float(self.maternity[self.birth_ages == 0].sum())
        if at_birth >= 1:
            raise InputError(
                f"The newborn have {at_birth:g} daughters at age 0, so growth is infinite. "
                'Count ages from birth, or set births = "midpoint".'
            )
        if not later.any():
            return -math.inf
        ages, logs = self.birth_ages[later], np.log(self.maternity[later] / (1 - at_birth))
        # The logarithm of the sum is convex and falling in r, so Newton's method cannot miss.
        rate = 0.0
        for _ in range(200):
            terms = logs - rate * ages
            weights = np.exp(terms - terms.max())
            excess = float(terms.max() + np.log(weights.sum()))
            rate += excess * float(weights.sum() / (weights @ ages))
            if abs(excess) < 1e-13:
                break
        return rate
