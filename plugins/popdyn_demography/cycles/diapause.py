"""Juveniles, nymphs whose development is delayed, and adults."""

from collections.abc import Mapping
from typing import Any, ClassVar

import numpy as np

from popdyn import FloatArray, InputError, days, duration, frozen, number, probability
from popdyn.demography import Entries
from popdyn.units import OptionalMeasure
from popdyn_demography.cycles.two_stage import TwoStage


@frozen
class Diapause(TwoStage):
    """The two-stage cycle with a pause before adulthood.

    B = [[(1 - m)Sj, 0, f·Sa], [d·m·Sj, d·Sd, 0], [(1 - d)m·Sj, (1 - d)Sd, Sa]].

    Parameters
    ----------
    diapause
        d, the share of maturing juveniles that pause, and of paused nymphs that go on pausing.
    delayed_survival
        Sd, the share of delayed nymphs that survive a step. From a life history it is
        (ratio · S)^(Δt/D), unless it is given.
    delay
        D, the length of the pause; by default, the development time.
    delayed_survival_ratio
        Survival through the pause, as a multiple of the survival from egg to adult.
    """

    stages: ClassVar[tuple[str, ...]] = ("juvenile", "delayed", "adult")

    diapause: float = probability(kw_only=True)
    delayed_survival: float = probability(default=None, kw_only=True, derived_from="life_history")
    delay: OptionalMeasure = duration(default=None, kw_only=True)
    delayed_survival_ratio: float = number(minimum=0, default=1.3, kw_only=True)

    def derive(self, source: str) -> Mapping[str, Any]:
        history, derived = self.life_history, dict(super().derive(source))
        if history is not None and self.delayed_survival is None:
            through = self.delayed_survival_ratio * history.survival_to_adult
            if np.any(through > 1):
                raise InputError(
                    f"makes survival through the pause {through:.4g}, which is above 1. "
                    "Lower it, or give delayed_survival.",
                    path="delayed_survival_ratio",
                    value=self.delayed_survival_ratio,
                )
            delay = history.development_time if self.delay is None else self.delay
            derived["delayed_survival"] = through ** (days(self.step) / days(delay))
        return derived

    def validate(self) -> None:
        if self.delayed_survival is None:
            raise InputError("is missing. Give it, or a life_history.", path="delayed_survival")

    def survival_matrix(self, n: FloatArray) -> Entries:
        rates, paused, delayed = self.rates, self.diapause, self.delayed_survival
        maturing = rates.maturation * rates.juvenile_survival
        return [
            [(1 - rates.maturation) * rates.juvenile_survival, 0, 0],
            [paused * maturing, paused * delayed, 0],
            [(1 - paused) * maturing, (1 - paused) * delayed, rates.adult_survival],
        ]

    def reproduction_matrix(self, n: FloatArray) -> Entries:
        return [[0, 0, self.rates.fecundity * self.rates.adult_survival], [0, 0, 0], [0, 0, 0]]
