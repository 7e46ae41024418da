"""The framework's own components, which are there whichever plugins load."""

from popdyn import habitat, sequences
from popdyn.registry import hookimpl
from popdyn.replay import Replay
from popdyn.schedule import Constant, Periodic


@hookimpl
def popdyn_components() -> list[tuple[str, type]]:
    return [
        ("constant", Constant),
        ("periodic", Periodic),
        ("replay", Replay),
        *sequences.COMPONENTS,
        *habitat.COMPONENTS,
    ]
