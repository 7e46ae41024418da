"""The states that one cycle of a density-dependent model leaves unchanged, and their stability."""

from collections.abc import Callable, Iterator, Mapping
from typing import TypeAlias

import attrs
import numpy as np
import scipy

from popdyn import Demography, FloatArray, Model

_Map: TypeAlias = Callable[[FloatArray], FloatArray]

_TOTALS = np.geomspace(1e-12, 1e18, 30 * 20 + 1)
_NUDGE = 1e-6


@attrs.frozen
class Equilibrium:
    """Numbers that stay as they are; under seasons, that return at the start of every cycle.

    Attributes
    ----------
    total, counts
        The number in all, and in each stage.
    multiplier
        The factor by which a small disturbance grows in a step, or under seasons in a cycle: the
        largest modulus among the eigenvalues of the Jacobian.
    stable
        Whether the multiplier is below 1.
    oscillates
        Whether a disturbance swings about the equilibrium as it grows or fades.
    """

    total: float
    counts: Mapping[str, float]
    multiplier: float
    stable: bool
    oscillates: bool

    def __str__(self) -> str:
        kind = "stable" if self.stable else "neutral" if self.multiplier < 1 + 1e-8 else "unstable"
        swings = ", with oscillations" * self.oscillates
        return f"{self.total:.6g}: {kind}{swings} (multiplier {round(self.multiplier, 8):.6g})"


def advance(demography: Demography, n: FloatArray) -> FloatArray:
    """One step without space, for each column of `n`."""
    survival, reproduction, factor = demography.factors(n)
    after = _times(survival, n) + _times(reproduction, n) * factor
    return demography.limit(after)


def equilibria(model: Model, visited: FloatArray) -> tuple[Equilibrium, ...]:
    """Extinction, and the positive equilibria that a search finds, the smallest first.

    Parameters
    ----------
    visited
        The numbers along a run, a row for each step. Its second half suggests where to look.
    """
    assert model.cycle is not None
    steps = [model.phases[index].demography for index, count in model.cycle for _ in range(count)]

    def cycle(n: FloatArray) -> FloatArray:
        for demography in steps:
            n = advance(demography, n)
        return n

    found: list[FloatArray] = []
    with np.errstate(all="ignore"):
        for start in _starts(cycle, visited[:: len(steps)]):
            state = _fixed_point(cycle, start)
            if state is not None and not any(_close(state, other, 1e-5) for other in found):
                found.append(state)
        states = [np.zeros(len(model.stages)), *sorted(found, key=np.sum)]
        slopes = [_jacobian(cycle, state) for state in states]
    return tuple(
        _described(model, state, slope)
        for state, slope in zip(states, slopes, strict=True)
        if np.isfinite(slope).all()
    )


def _times(matrix: FloatArray, n: FloatArray) -> FloatArray:
    return matrix @ n if matrix.ndim == 2 else np.einsum("ijx,jx->ix", matrix, n)


def _starts(cycle: _Map, visited: FloatArray) -> Iterator[FloatArray]:
    """Where the run lingers, and where a population held at one total neither gains nor loses."""
    yield visited[len(visited) // 2 :].mean(axis=0)
    held = np.ones((visited.shape[1], 1)) * _TOTALS / visited.shape[1]
    for _ in range(60 if len(held) > 1 else 0):
        held += cycle(held)  # adding, not replacing, lets the stages of a cyclic life settle
        held *= _TOTALS / held.sum(axis=0)
    gain = cycle(held).sum(axis=0) / _TOTALS - 1
    clear = np.flatnonzero(np.abs(gain) > 1e-10)
    for index in np.flatnonzero(np.diff(gain[clear] > 0)):
        yield from held[:, clear[index : index + 2]].T


def _fixed_point(cycle: _Map, start: FloatArray) -> FloatArray | None:
    scale = start.sum()
    if not 0 < scale <= _TOTALS[-1]:
        return None

    def change(x: FloatArray) -> FloatArray:
        # Relative to the total, so that extinction is no root.
        n = np.abs(x) * scale
        return np.asarray((cycle(n[:, None])[:, 0] / scale - x) / np.abs(x).sum())

    state = np.abs(scipy.optimize.root(change, start / scale, tol=1e-13).x) * scale
    state[state < 1e-14 * state.sum()] = 0
    fixed = _close(cycle(state[:, None])[:, 0], state, 1e-9)
    # Where crowding is too faint to be felt, λ = 1 makes every state look fixed.
    isolated = not _close(cycle(state[:, None] / 2)[:, 0], state / 2, 1e-7)
    return state if fixed and isolated else None


def _close(one: FloatArray, other: FloatArray, tolerance: float) -> bool:
    return bool(np.abs(one - other).sum() <= tolerance * other.sum())


def _jacobian(cycle: _Map, state: FloatArray) -> FloatArray:
    """By differences of second order that look only upward, since a stage may be empty."""
    nudge = _NUDGE * state.sum() or 1e-100
    here, shifts = state[:, None], nudge * np.eye(len(state))
    return (4 * cycle(here + shifts) - cycle(here + 2 * shifts) - 3 * cycle(here.copy())) / (
        2 * nudge
    )


def _described(model: Model, state: FloatArray, jacobian: FloatArray) -> Equilibrium:
    values = np.linalg.eigvals(jacobian)
    multiplier = float(np.abs(values).max())
    leading = values[np.abs(values) >= multiplier * (1 - 1e-9)]
    return Equilibrium(
        total=float(state.sum()),
        counts=dict(zip(model.stages, state.tolist(), strict=True)),
        multiplier=multiplier,
        stable=multiplier < 1 - 1e-8,
        oscillates=multiplier > 1e-8 and bool(np.any(np.abs(np.angle(leading)) > 1e-6)),
    )
