"""Analytic, simulation and non-spatial solvers."""

from popdyn import hookimpl
from popdyn_solvers import analytic, cohorts, densities, growth, neighbours, plane, simulation
from popdyn_solvers.analytic import *
from popdyn_solvers.cohorts import *
from popdyn_solvers.densities import *
from popdyn_solvers.growth import *
from popdyn_solvers.neighbours import *
from popdyn_solvers.plane import *
from popdyn_solvers.simulation import *

__all__: list[str] = []
__all__ += analytic.__all__
__all__ += cohorts.__all__
__all__ += densities.__all__
__all__ += growth.__all__
__all__ += neighbours.__all__
__all__ += plane.__all__
__all__ += simulation.__all__

POPDYN_INTERFACE = 1


@hookimpl
def popdyn_components() -> list[tuple[str, type]]:
    """The solvers by name."""
    parts = (analytic, cohorts, densities, growth, neighbours, plane, simulation)
    return [pair for part in parts for pair in part.COMPONENTS]
