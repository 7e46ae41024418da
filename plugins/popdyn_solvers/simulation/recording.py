"""What is kept of a run: a few numbers per step, and the densities that were asked for."""

import numpy as np

from popdyn import FloatArray
from popdyn_solvers.simulation.fronts import locate
from popdyn_solvers.simulation.planning import Plan

_PROFILES = 5
_PROFILE_POINTS = 1500


class Record:
    """Observes the densities after each step.

    Attributes
    ----------
    right, left
        The front at each step, in metres; NaN where no place reaches the threshold.
    population, lost
        The individuals alive at each step, and those that have left the habitat so far.
    snapshots
        The densities at the steps that the scenario names.
    profiles
        A thinned copy of the watched density at a few steps, for the chart.
    """

    def __init__(self, plan: Plan) -> None:
        self._plan, self._widths = plan, plan.grid.widths
        steps = len(plan.sequence)
        self.right, self.left, self.population, self.lost = np.full((4, steps + 1), np.nan)
        self.snapshots: dict[int, FloatArray] = {}
        self.profiles: dict[int, FloatArray] = {}
        self.final: FloatArray = np.empty(0)
        self.stride = len(plan.grid.x) // _PROFILE_POINTS + 1
        self._wanted = set(plan.snapshots)
        self._drawn = {round(steps * (i + 1) / _PROFILES) for i in range(_PROFILES)}

    def observe(self, step: int, n: FloatArray, lost: float) -> None:
        """Take note of the densities after `step` steps."""
        plan, grid = self._plan, self._plan.grid
        watched = n.sum(axis=0) if plan.watched is None else n[plan.watched]
        self.right[step] = right = locate(grid.x, watched, plan.threshold)
        self.left[step] = (
            -right if grid.mirrored else locate(grid.x[::-1], watched[::-1], plan.threshold)
        )
        self.population[step], self.lost[step] = sum((n @ self._widths).tolist()), lost
        if step in self._wanted:
            self.snapshots[step] = grid.whole(n)
        if step in self._drawn:
            self.profiles[step] = grid.whole(watched[:: self.stride])
        self.final = n
