"""Published parameter sets, with their sources."""

from popdyn import as_quantity, frozen, hookimpl
from popdyn_demography import LifeHistory, TwoStage

__all__ = ["TriatomaDimidiata"]

POPDYN_INTERFACE = 1


@frozen
class TriatomaDimidiata(TwoStage):
    """The Chagas vector *Triatoma dimidiata*, from Zeledón's laboratory life table."""

    life_history = LifeHistory("266.35 days", "480 days", 0.5858, 303)
    step = as_quantity("1 week")


@hookimpl
def popdyn_components() -> list[tuple[str, type]]:
    """The species by name."""
    return [("triatoma-dimidiata", TriatomaDimidiata)]
