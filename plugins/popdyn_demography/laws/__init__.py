"""Fecundity laws."""

from popdyn_demography.laws.crowding import (
    BevertonHolt,
    ConstantFecundity,
    MaynardSmith,
    Ricker,
    Sigmoid,
)

__all__ = ["BevertonHolt", "ConstantFecundity", "MaynardSmith", "Ricker", "Sigmoid"]

COMPONENTS: list[tuple[str, type]] = [
    ("beverton-holt", BevertonHolt),
    ("constant", ConstantFecundity),
    ("maynard-smith", MaynardSmith),
    ("ricker", Ricker),
    ("sigmoid", Sigmoid),
]
