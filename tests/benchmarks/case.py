from collections.abc import Callable
from typing import NamedTuple


class Case(NamedTuple):
    """One comparison. `check` takes the two answers, asserts on popdyn's, and returns a remark."""

    name: str
    product: Callable
    baseline: Callable
    check: Callable
    goal: float
    repeats: int = 3
