"""Solvers that follow a cohort through its ages."""

from popdyn_solvers.cohorts.lotka import Lotka, StablePopulation

__all__ = ["Lotka", "StablePopulation"]

COMPONENTS: list[tuple[str, type]] = [("lotka", Lotka)]
