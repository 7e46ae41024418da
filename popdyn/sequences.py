"""Schedules that are drawn at random or replayed."""

__all__: list[str] = []

COMPONENTS: list[tuple[str, type]] = []
