"""Cells, convolutions and contours on a plane. The simulators build on them."""

__all__: list[str] = []

COMPONENTS: list[tuple[str, type]] = []
