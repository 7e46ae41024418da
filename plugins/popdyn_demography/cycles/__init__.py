"""Life cycles in stages."""

from popdyn_demography.cycles.diapause import Diapause
from popdyn_demography.cycles.life_history import LifeHistory, Rates
from popdyn_demography.cycles.matrix import Matrix
from popdyn_demography.cycles.two_stage import TwoStage

__all__ = ["Diapause", "LifeHistory", "Matrix", "Rates", "TwoStage"]

COMPONENTS: list[tuple[str, type]] = [
    ("diapause", Diapause),
    ("matrix", Matrix),
    ("two-stage", TwoStage),
]
