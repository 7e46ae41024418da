"""Analytic, simulation and non-spatial solvers."""

from popdyn import hookimpl
from popdyn_solvers import analytic, cohorts, simulation
from popdyn_solvers.analytic import *
from popdyn_solvers.cohorts import *
from popdyn_solvers.simulation import *

__all__: list[str] = []
__all__ += analytic.__all__
__all__ += cohorts.__all__
__all__ += simulation.__all__

POPDYN_INTERFACE = 1


@hookimpl
def popdyn_components() -> list[tuple[str, type]]:
    """The solvers by name."""
    return [*analytic.COMPONENTS, *cohorts.COMPONENTS, *simulation.COMPONENTS]
