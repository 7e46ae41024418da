"""Drawing the charts that results describe. It needs the ``plot`` extra."""

from popdyn.plot._figure import check_figure, draw, plot

__all__ = ["check_figure", "draw", "plot"]
