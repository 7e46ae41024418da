"""Simulation on a plane."""

__all__: list[str] = []

COMPONENTS: list[tuple[str, type]] = []
