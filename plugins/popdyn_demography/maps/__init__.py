"""One-stage growth maps."""

from popdyn_demography.maps.growth_maps import (
    BevertonHoltMap,
    GeometricMap,
    GrowthMap,
    LogisticMap,
    MaynardSmithMap,
    RickerMap,
)

__all__ = [
    "BevertonHoltMap",
    "GeometricMap",
    "GrowthMap",
    "LogisticMap",
    "MaynardSmithMap",
    "RickerMap",
]

COMPONENTS: list[tuple[str, type]] = [
    ("beverton-holt", BevertonHoltMap),
    ("geometric", GeometricMap),
    ("logistic", LogisticMap),
    ("maynard-smith", MaynardSmithMap),
    ("ricker", RickerMap),
]
