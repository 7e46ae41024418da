"""Figures as plain data. Results describe their charts; `popdyn.plot` draws them."""

from collections.abc import Sequence
from typing import Literal, TypeAlias

import attrs

from popdyn.arrays import FloatArray

__all__ = ["Bars", "Chart", "HeatMap", "Lines", "Series"]


@attrs.frozen(eq=False)
class Series:
    """One curve or set of points. A ``band`` fills from `y` up to `upper`.

    Series take the palette's colours in turn, unless `colour` gives a place in it.
    """

    label: str
    x: FloatArray
    y: FloatArray
    style: Literal["line", "dashed", "points", "band"] = "line"
    upper: FloatArray | None = None
    colour: int | None = None


@attrs.frozen(eq=False)
class Lines:
    """Series on shared axes. If `ordered`, their colours run along a scale, as for times."""

    title: str
    x_label: str
    y_label: str
    series: Sequence[Series]
    log_x: bool = False
    log_y: bool = False
    y_range: tuple[float, float] | None = None
    ordered: bool = False


@attrs.frozen(eq=False)
class Bars:
    """One labelled horizontal bar for each value."""

    title: str
    value_label: str
    labels: Sequence[str]
    values: FloatArray


@attrs.frozen(eq=False)
class HeatMap:
    """Values on a grid, with rows along `y`. NaN is left blank; `overlays` are drawn on top."""

    title: str
    x_label: str
    y_label: str
    value_label: str
    x: FloatArray
    y: FloatArray
    values: FloatArray
    log: bool = False
    equal_axes: bool = False
    value_range: tuple[float, float] | None = None
    overlays: Sequence[Series] = ()


Chart: TypeAlias = Lines | Bars | HeatMap
