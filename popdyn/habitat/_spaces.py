"""Habitats, and the straight one."""

from collections.abc import Sequence
from typing import Any, ClassVar

from popdyn.errors import InputError
from popdyn.parameters import Component, choice, frozen, length, list_of
from popdyn.units import OptionalMeasure, format_quantity, metres


@frozen
class Habitat(Component):
    """The space in which a simulation runs. A solver says which habitats it can use."""

    kind: ClassVar[str] = "habitat"


@frozen
class Line(Habitat):
    """A straight habitat, divided into equal cells with one centred on zero.

    Parameters
    ----------
    extent
        Its left and right end. By default they lie beyond the expected spread.
    cell
        The width of a cell. By default it is a small part of the shortest typical move.
    boundary
        What becomes of those that move past an end. ``absorbing``: they are lost. ``reflecting``:
        they bounce back. ``periodic``: they enter at the other end. ``renormalised``: the density
        at each place is divided by the share of the kernel that the habitat holds around it.
    """

    extent: Sequence[Any] | None = list_of(length(), size=2, default=None)
    cell: OptionalMeasure = length(positive=True, default=None)
    boundary: str = choice(
        "absorbing", "reflecting", "renormalised", "periodic", default="absorbing"
    )

    def validate(self) -> None:
        if self.extent and metres(self.extent[0]) >= metres(self.extent[1]):
            shown = [format_quantity(end) for end in self.extent]
            raise InputError("must run from left to right.", path="extent", value=shown)
