"""The densities of linear models, without simulation."""

__all__: list[str] = []

COMPONENTS: list[tuple[str, type]] = []
