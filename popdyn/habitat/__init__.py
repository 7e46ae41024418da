"""The spaces in which simulations run."""

from popdyn.habitat._line import Habitat, Line

__all__ = ["Habitat", "Line"]

COMPONENTS: list[tuple[str, type]] = [("line", Line)]
