"""Growth without space."""

__all__: list[str] = []

COMPONENTS: list[tuple[str, type]] = []
