"""The invasion speed from linear theory."""

from popdyn_solvers.analytic.neubert_caswell import InvasionSpeed, NeubertCaswell

__all__ = ["InvasionSpeed", "NeubertCaswell"]

COMPONENTS: list[tuple[str, type]] = [("neubert-caswell", NeubertCaswell)]
