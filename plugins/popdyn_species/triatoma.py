"""Two vectors of Chagas disease."""

import math

import attrs

from popdyn import InputError, Measure, as_quantity, days, duration, frozen
from popdyn.units import format_quantity
from popdyn_demography import Diapause, LifeHistory, Rates, TwoStage
from popdyn_species.citation import Citation, Species
from popdyn_species.publications import (
    BARBU,
    DISSERTATION,
    MEHIAOUI,
    MESK,
    RABINOVICH,
    ZELEDON_1970,
    ZELEDON_1981,
)

_WEEK = as_quantity("1 week")
_FIGURES = tuple(f"life_history.{name}" for name in attrs.fields_dict(LifeHistory))
_DIMIDIATA = LifeHistory("266.35 days", "480 days", 0.5858, 303)
_LABORATORY = Citation(
    _FIGURES,
    (ZELEDON_1970, ZELEDON_1981),
    MESK,
    "Laboratory rearing; Mesk cites the two studies together. The fecundity is half of 605.86 "
    "eggs, for an even sex ratio.",
)


def _laboratory_rates(*names: str) -> Citation:
    note = "The laboratory life history as weekly rates, rounded as in Mesk's table 3.1."
    return attrs.evolve(_LABORATORY, parameters=tuple(f"rates.{n}" for n in names), note=note)


@frozen
class TriatomaDimidiata(Species, TwoStage):
    """The Chagas vector Triatoma dimidiata in the laboratory (Zeledón, through Mesk 2016)."""

    step: Measure = duration(default=_WEEK, kw_only=True)
    life_history = _DIMIDIATA
    citations = (_LABORATORY,)


@frozen
class TriatomaDimidiataDiapause(Species, Diapause):
    """Triatoma dimidiata in the laboratory, with an assumed pause before adulthood."""

    step: Measure = duration(default=_WEEK, kw_only=True)
    life_history = _DIMIDIATA
    diapause: float = 0.4
    citations = (
        _LABORATORY,
        Citation(
            ("diapause", "delayed_survival_ratio"),
            (DISSERTATION,),
            note="Assumed, not measured. The dissertation varies the diapause rate from 0 to 1, "
            "and draws its figures at 0.4.",
        ),
    )


@frozen
class _WeeklyRates(Species, TwoStage):
    """Rates published for one week, with no life history from which to find another step's."""

    step: Measure = duration(default=_WEEK, kw_only=True)

    def validate(self) -> None:
        if not math.isclose(days(self.step), days(_WEEK)):
            raise InputError(
                'is not the week for which these rates were published. Keep "1 week", or use '
                'type = "two-stage" with the rates of your own step.',
                path="step",
                value=format_quantity(self.step),
            )


@frozen
class TriatomaDimidiataFieldFecundity(_WeeklyRates):
    """Triatoma dimidiata with its fecundity in the field (Barbu et al., through Mesk 2016)."""

    rates = Rates(0.434 / 13, 0.985, 0.986, 0.026)
    citations = (
        Citation(("rates.fecundity",), (BARBU,), MESK, "0.434 female eggs in 13 weeks."),
        _laboratory_rates("adult_survival", "juvenile_survival", "maturation"),
    )


@frozen
class TriatomaDimidiataFieldSurvival(_WeeklyRates):
    """Triatoma dimidiata with its adult survival in the field (Barbu et al., through Mesk 2016)."""

    rates = Rates(4.42, 0.224 ** (1 / 13), 0.986, 0.026)
    citations = (
        Citation(
            ("rates.adult_survival",),
            (BARBU,),
            MESK,
            "0.224 over 13 weeks, as in the program behind Mesk's table 4.1. His text says 0.223.",
        ),
        _laboratory_rates("fecundity", "juvenile_survival", "maturation"),
    )


@frozen
class TriatomaInfestans(Species, TwoStage):
    """The Chagas vector Triatoma infestans in the laboratory (Rabinovich, through Mehiaoui)."""

    step: Measure = duration(default=_WEEK, kw_only=True)
    life_history = LifeHistory("160.72 days", "114.8 days", 0.51, 149.09)
    citations = (
        Citation(
            _FIGURES,
            (RABINOVICH,),
            MEHIAOUI,
            "Laboratory rearing. Mehiaoui does not say whether the fecundity counts female eggs "
            "only; it is taken to. It gives 9.09 a week, where her program has 5.1.",
        ),
    )
