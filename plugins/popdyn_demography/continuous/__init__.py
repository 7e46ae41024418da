"""Models in continuous time."""

__all__: list[str] = []

COMPONENTS: list[tuple[str, type]] = []
