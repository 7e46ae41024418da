"""One-stage growth maps."""

__all__: list[str] = []

COMPONENTS: list[tuple[str, type]] = []
