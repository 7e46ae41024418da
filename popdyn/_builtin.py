"""The framework's own components, which are there whichever plugins load."""

from popdyn.registry import hookimpl
from popdyn.scenario import Line
from popdyn.schedule import Constant, Periodic


@hookimpl
def popdyn_components() -> list[tuple[str, type]]:
    return [("constant", Constant), ("periodic", Periodic), ("line", Line)]
