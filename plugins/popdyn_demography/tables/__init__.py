"""Life tables."""

from popdyn_demography.tables.life_table import LifeTable

__all__ = ["LifeTable"]

COMPONENTS: list[tuple[str, type]] = [("life-table", LifeTable)]
