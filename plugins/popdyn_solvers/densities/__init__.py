"""The densities of linear models, without simulation."""

from popdyn_solvers.densities.result import DensityProfile
from popdyn_solvers.densities.solvers import Exact, SaddlePoint

__all__ = ["DensityProfile", "Exact", "SaddlePoint"]

COMPONENTS: list[tuple[str, type]] = [("exact", Exact), ("saddle-point", SaddlePoint)]
