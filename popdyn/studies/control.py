"""The change in each parameter that halts a spread, or brings it to a target speed."""

import contextlib
import math
from collections.abc import Iterable, Iterator
from typing import Any

import attrs
import numpy as np

from popdyn.errors import (
    InputError,
    PopdynError,
    UnsupportedError,
    announce,
    located,
    suggest,
)
from popdyn.model import Model
from popdyn.progress import track
from popdyn.result import Result, Status
from popdyn.solver import Solver
from popdyn.studies._levers import (
    Lever,
    Levers,
    by_parameter,
    is_random,
    numeric_outputs,
    solved,
    together,
    unsimulated,
    with_unit,
)
from popdyn.studies._measures import Control, Intervention
from popdyn.studies._report import listed
from popdyn.units import Quantity, as_quantity, dimension, from_magnitude, magnitude

__all__ = ["Control", "Intervention", "control"]

_SHARES = (0.1, 0.25, 0.4, 0.55, 0.7, 0.8, 0.9, 0.97, 0.999, 1.0)
"""How far toward a bound the search looks, in turn."""

_MULTIPLES = (0.25, 0.5, 1.0, 3.0, 9.0, 99.0, 999.0)
"""Where there is no bound, how many times its own size a parameter moves."""

_TOLERANCE = 1e-8
_TINY = 1e-30


def control(
    model: Model,
    parameters: str | Iterable[str] | None = None,
    *,
    target: Quantity | str | None = None,
    season: str | None = None,
    solver: Solver[Any] | str | None = None,
    warn: bool = True,
) -> Control:
    """The least change in each parameter alone that halts the spread, or reaches a target speed.

    Parameters
    ----------
    parameters
        Paths, or their beginnings, as for `sensitivity`. Under seasons, a path such as
        ``"demography.rates.fecundity"`` changes by one factor in all of them.
    target
        A speed such as ``"10 m / week"``, below or above the present one. Without it, the goal is
        a population that declines or no longer advances.
    season
        Change the parameters in this season only.
    solver
        In place of the model's own. It must report a speed.
    warn
        Whether the result's warnings are also raised.

    Examples
    --------
    >>> from popdyn import Model
    >>> plant = {"type": "matrix", "stages": ["plant"], "matrix": [[2.5]], "step": "1 year"}
    >>> model = Model(plant, {"plant": {"type": "gaussian", "sigma": "8 m"}})
    >>> best = control(model).interventions[0]
    >>> best.path, round(best.change, 6)
    ('demography.matrix.0.0', -0.6)
    """
    wanted = _target(target)
    result: Result = model.solve(solver, warn=False)
    if "speed" not in (outputs := numeric_outputs(result)):
        raise UnsupportedError(
            f"Control needs a speed, and {type(result).__name__} has none. "
            "Use neubert-caswell or a simulator."
        )
    # A simulator's grid is left free, since a large change can outrun the present one.
    model = result.pinned_model() if is_random(model) else result.model
    model = unsimulated(model, result, ["speed"])
    levers, notes = _levers(Levers(model), parameters, season)
    goal = _Goal(result, 0.0 if wanted is None else magnitude(wanted))
    if math.isnan(goal.gap(result)):
        raise UnsupportedError(f"The model has no speed to start from. {' '.join(result.warnings)}")
    reached = goal.gap(result) <= 0
    searches = [
        _Search(model, result, lever, goal)
        for lever in track([] if reached else levers, len(levers), "Searching")
    ]
    searches.sort(key=_Search.rank)
    found = [search.intervention() for search in searches]
    notes = [*result.warnings, *notes, *_remarks(searches, result)]
    if is_random(model) and not reached:
        notes.append("The changes rest on one random sequence. Another seed shows their scatter.")
    announce(notes if warn else ())
    like = next(
        each for each in (outputs["speed"], wanted, as_quantity("1 m / day")) if each is not None
    )
    return Control(
        model=result.model,
        warnings=tuple(notes),
        status=getattr(result, "status", None),
        speed=outputs["speed"],
        target=wanted,
        reached=reached,
        feasible=reached or any(each.sufficient for each in found),
        interventions=tuple(found),
        curves={each.lever.path: each.curve(like) for each in searches if each.lever.origin},
    )


def _target(target: Quantity | str | None) -> Quantity | None:
    if target is None:
        return None
    with located("target"):
        speed = as_quantity(target)
        if dimension(speed) != (1, -1) or speed.magnitude < 0:
            problem = 'is not a speed of zero or more. Write it like "10 m / week".'
            raise InputError(problem, value=target)
    return speed if speed.magnitude else None


def _levers(
    levers: Levers, parameters: str | Iterable[str] | None, season: str | None
) -> tuple[list[Lever], list[str]]:
    if season is not None and season not in levers.seasons:
        problem = f"is not a season of the model. {suggest(season, levers.seasons)}"
        raise InputError(problem, path="season", value=season)
    names = [parameters] if isinstance(parameters, str) else list(parameters or [""])
    chosen: dict[str, Lever] = {}
    notes = []
    for name in names:
        found, remarks = levers.choose(name, wholes=True)
        notes += remarks
        if season is not None:
            prefix = f"{levers.seasons[season]}."
            if not (found := [each for each in found if each.path.startswith(prefix)]):
                problem = f'names nothing in the season "{season}". Choose another path or season.'
                raise InputError(problem, path="parameters", value=name)
        elif not name.startswith("schedule"):
            groups = by_parameter(found).values()
            found = [together(group) if group[0].season else group[0] for group in groups]
        chosen |= {each.path: each for each in found}
    return list(chosen.values()), notes


@attrs.frozen
class _Goal:
    """A speed in metres per day, to be reached from where the model starts."""

    start: Result
    target: float

    def gap(self, result: Result | PopdynError) -> float:
        """How far a result falls short; at most zero if the goal is met, and NaN if unknown.

        It is nearly linear in λ on both sides of a halt, where the speed goes as √(λ - 1).
        """
        speed, first = _speed(result), _speed(self.start)
        scale = first if 0 < first < math.inf else self.target or 1.0
        gap = min(speed * abs(speed) - self.target**2, 1e6 * scale**2) / scale**2
        if speed == 0:
            growth = getattr(result, "growth_factor", None)
            gap -= max(1 - (1.0 if growth is None else growth), _TINY)
        return -gap if 0 < self.target > first else gap


def _speed(result: Result | PopdynError) -> float:
    """The speed in metres per day: zero for a decline, and infinite for acceleration."""
    status, speed = getattr(result, "status", None), getattr(result, "speed", None)
    if status in (Status.DECLINING, Status.ACCELERATING):
        return 0.0 if status == Status.DECLINING else math.inf
    return math.nan if speed is None else magnitude(speed)


class _Unsolved(Exception):
    pass


class _Search:
    """The settings of one lever, outward from the present one, up to the first that suffice."""

    def __init__(self, model: Model, start: Result, lever: Lever, goal: _Goal) -> None:
        self.model, self.lever, self.goal = model, lever, goal
        self.results: dict[float, Result | PopdynError] = {lever.origin: start}
        for bound in (lever.low, lever.high):
            self._scan(bound)
        gaps = {x: goal.gap(result) for x, result in self.results.items()}
        self._unsolved = [x for x, gap in gaps.items() if math.isnan(gap)]
        met = [x for x, gap in gaps.items() if gap <= 0]
        self.sufficient = bool(met)
        least = np.nanmin(list(gaps.values()))
        self.best = min(met or [x for x in gaps if gaps[x] <= least + 1e-12], key=self._effort)

    def rank(self) -> tuple[bool, float, float]:
        gap = 0.0 if self.sufficient else self.goal.gap(self.results[self.best])
        return not self.sufficient, gap, round(self._effort(self.best)[0], 6)

    def intervention(self) -> Intervention:
        lever, result = self.lever, self.results[self.best]
        return Intervention(
            path=lever.path,
            season=lever.season,
            sufficient=self.sufficient,
            value=lever.value,
            new_value=None if lever.value is None else with_unit(self.best, lever.value),
            change=self.best / lever.origin - 1 if lever.origin else None,
            status=getattr(result, "status", None),
            speed=getattr(result, "speed", None),
            changes=lever.changes(self.best),
        )

    def curve(self, like: Quantity) -> tuple[Any, Quantity]:
        """The relative changes that were tried, and the speed at each."""
        settings = np.array(sorted(self.results))
        speeds = np.array([_speed(self.results[x]) for x in settings])
        speeds[np.isinf(speeds)] = np.nan
        return settings / self.lever.origin - 1, from_magnitude(speeds, like)

    def hidden(self) -> list[float]:
        """The settings that had no answer and might have been better than the best."""
        limit = self._effort(self.best) if self.sufficient else (math.inf, math.inf)
        return [x for x in self._unsolved if self._effort(x) < limit]

    def _effort(self, x: float) -> tuple[float, float]:
        """Halving counts as much as doubling."""
        origin = self.lever.origin
        ratio = 1.0 if x == origin else x / origin if origin else 0.0
        return abs(math.log(ratio)) if ratio > 0 else math.inf, abs(x - origin)

    def _snapped(self, x: float) -> float:
        origin, grain = self.lever.origin, self.lever.grain
        return origin + grain * round((x - origin) / grain) if grain else float(x)

    def _gap(self, x: float) -> float:
        if (x := self._snapped(x)) not in self.results:
            self.results[x] = solved(self.model, self.lever.changes(x))
        return self.goal.gap(self.results[x])

    def _settings(self, bound: float) -> Iterator[float]:
        """Settings from the present one toward `bound`, ending at the last valid one."""
        lever = self.lever
        last, size = lever.origin, abs(lever.origin) or 1.0
        reaches = [math.copysign(size, bound) * each for each in _MULTIPLES]
        if math.isfinite(bound):
            shares = [(bound - last) * each for each in _SHARES]
            reaches = [each for each in reaches if abs(each) < abs(shares[0])] + shares
        for reach in reaches:
            x = self._snapped(bound if reach == bound - lever.origin else lever.origin + reach)
            if not lever.allows(self.model, x):
                yield self._edge(last, x)
                return
            yield (last := x)

    def _edge(self, valid: float, invalid: float) -> float:
        while abs(invalid - valid) > (
            1.5 * self.lever.grain or 1e-6 * (abs(self.lever.origin) or 1)
        ):
            middle = self._snapped((valid + invalid) / 2)
            allowed = self.lever.allows(self.model, middle)
            valid, invalid = (middle, invalid) if allowed else (valid, middle)
        return valid

    def _scan(self, bound: float) -> None:
        from scipy.optimize import brentq

        def gap(x: float) -> float:
            if math.isnan(value := self._gap(x)):
                raise _Unsolved
            return value

        short = self.lever.origin
        for x in self._settings(bound):
            if self._gap(x) <= 0:
                precision = self.lever.grain / 2 or 1e-3 * _TOLERANCE * abs(x - short)
                # Its root may lie a hair on the wrong side, so the answer is read from `results`.
                with contextlib.suppress(_Unsolved):
                    root = brentq(gap, short, x, xtol=precision, rtol=_TOLERANCE, disp=False)
                    if gap(root) > 0:
                        hair = 2 * (precision + _TOLERANCE * abs(root))
                        gap(root + math.copysign(min(hair, abs(x - root)), x - short))
                return
            if self._gap(x) > 0:
                short = x


def _remarks(searches: Iterable[_Search], start: Result) -> Iterator[str]:
    """What the solver said of the changed models, each remark once with the levers it bears on."""
    paths: dict[str, list[str]] = {}
    for search in searches:
        best = search.results[search.best]
        for note in best.warnings if isinstance(best, Result) else ():
            if note not in start.warnings:
                paths.setdefault(f"After the change in {{}}: {note}", []).append(search.lever.path)
        if blind := search.hidden():
            result = search.results[blind[0]]
            reason = result if isinstance(result, PopdynError) else "It gave no speed."
            note = f"Some values of {{}} could not be solved, and may do better. {reason}"
            paths.setdefault(note, []).append(search.lever.path)
    for note, names in paths.items():
        yield note.replace("{}", listed(names), 1)
