"""Life tables."""

from popdyn_demography.tables.estimates import LifeTableAnalysis
from popdyn_demography.tables.life_table import LifeTable
from popdyn_demography.tables.resampling import ResampledLifeHistory, ResampledLifeTable

__all__ = ["LifeTable", "LifeTableAnalysis", "ResampledLifeHistory", "ResampledLifeTable"]

COMPONENTS: list[tuple[str, type]] = [("life-table", LifeTable)]
