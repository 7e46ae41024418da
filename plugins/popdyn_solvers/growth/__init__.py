"""Growth without space."""

from popdyn_solvers.growth.equilibria import Equilibrium
from popdyn_solvers.growth.projection import Projection, Trajectory

__all__ = ["Equilibrium", "Projection", "Trajectory"]

COMPONENTS: list[tuple[str, type]] = [("projection", Projection)]
