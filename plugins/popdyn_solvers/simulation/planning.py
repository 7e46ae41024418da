"""Filling in what a scenario omits, and refusing a run that cannot fit."""

import itertools
import math
from collections.abc import Sequence

import attrs
import numpy as np

from popdyn import (
    Front,
    InputError,
    Kernel,
    Line,
    Model,
    Release,
    Scenario,
    UnsupportedError,
    days,
    magnitude,
    metres,
)
from popdyn.arrays import FloatArray, IntArray
from popdyn.errors import located
from popdyn.units import format_quantity, whole_steps
from popdyn_solvers.analytic.linear import Linearisation, Wave, founders
from popdyn_solvers.simulation.grid import Grid
from popdyn_solvers.simulation.stepping import moves

MAX_VALUES = 50_000_000
"""The most densities (cells × stages) in a run, and again in its snapshots."""

MAX_STEPS = 10_000_000

_DEFAULT_STEPS = 500
_DEFAULT_CELLS = 400_000
_DEFAULT_FAT_CELLS = 60_000


@attrs.frozen(eq=False)
class Plan:
    """Everything that a run needs, in metres and steps.

    Attributes
    ----------
    scenario
        The model's scenario with every omission filled.
    linear
        The linear theory of the run.
    tilts
        The steepness of the leftward and the rightward front, or zero if there is none.
    period
        The steps in one cycle of the schedule, or 1.
    """

    scenario: Scenario
    grid: Grid
    sequence: IntArray
    period: int
    linear: Linearisation
    tilts: tuple[float, float]
    kernels: Sequence[Kernel]
    watched: int | None
    threshold: float
    snapshots: Sequence[int]


def plan_run(model: Model) -> Plan:
    """Plan a simulation on a line."""
    scenario, units = model.scenario, model.units
    line = scenario.habitat or Line()
    if not isinstance(line, Line):
        raise UnsupportedError(f"This solver simulates a line, and the habitat is {line!r}.")
    model.check_space(1)
    releases = scenario.all_releases() or (Release({_founder(model): 10.0}),)
    starts = [_span(release) for release in releases]
    start = min(low for low, _ in starts), max(high for _, high in starts)
    kernels = moving_kernels(model)
    distances = [kernel.typical_distance() for kernel in kernels] or [1.0]
    period = sum(count for _, count in model.cycle or [(0, 1)])
    fat = any(0 in kernel.mgf_domain() for kernel in kernels)

    cell = metres(line.cell) if line.cell is not None else _rounded(min(distances) / 8)
    if line.cell is None and line.extent:
        cell = min(cell, _rounded((metres(line.extent[1]) - metres(line.extent[0])) / 400))
    steps = _steps(model, period)
    sequence = model.sequence(steps)
    cycle = model.cycle or [(int(i), len(list(run))) for i, run in itertools.groupby(sequence)]
    allee = any(phase.demography.has_allee_effect for phase in model.phases)
    envelope = Linearisation(model, cycle, envelope=allee)
    waves = _waves(envelope)
    tilts = [min(wave.steepness, 20 / cell) if wave else 0.0 for wave in waves]

    released = sum(sum(release.individuals.values()) for release in releases)
    front = scenario.front or Front()
    watched = None if front.stage is None else model.stages.index(front.stage)
    threshold = (
        magnitude(front.threshold)
        if front.threshold is not None
        else _threshold(model, releases, sequence, watched, max(distances))
    )

    if line.extent:
        ends = metres(line.extent[0]), metres(line.extent[1])
    else:
        budget = _DEFAULT_FAT_CELLS if fat else _DEFAULT_CELLS
        head = math.log(max(released / (threshold * max(distances)), 1))
        if fat and scenario.duration is None:
            steps = _steps_within(envelope, head, budget * cell / 2, period, steps)
            sequence = sequence[:steps]
        left, right = (
            _room(envelope, wave, steps + period - 1, head, max(distances)) for wave in waves
        )
        if fat:
            left = right = min(max(left, right), budget * max(cell, min(distances)) / 2)
        if line.cell is None:
            cell = max(cell, _rounded((left + right + start[1] - start[0]) / budget, up=True))
        ends = _outward(start[0] - left, -1), _outward(start[1] + right, +1)
    _check_size(model, ends, cell)

    mirrored = (
        ends[0] == -ends[1]
        and line.boundary != "periodic"
        and all(low == -high for low, high in starts)
        and all(kernel.is_symmetric for kernel in kernels)
    )
    grid = Grid.over(ends, cell, line.boundary, mirrored)
    filled = scenario.replace(
        {
            "duration": scenario.duration or steps * model.step,
            "front": Front(front.stage, front.threshold or units.of(threshold, length=-1)),
            "habitat": line.replace(
                {"extent": [units.length(end) for end in grid.ends], "cell": units.length(cell)}
            ),
        }
        | ({} if scenario.all_releases() else {"release": releases[0].individuals})
    )
    return Plan(
        scenario=filled,
        grid=grid,
        sequence=sequence,
        period=period,
        linear=Linearisation(model, cycle) if allee else envelope,
        tilts=(tilts[0], tilts[1]),
        kernels=kernels,
        watched=watched,
        threshold=threshold,
        snapshots=snapshot_steps(model, steps, (ends[1] - ends[0]) / cell),
    )


def moving_kernels(model: Model) -> list[Kernel]:
    """The distinct kernels that carry someone in some phase."""
    used = (
        route.kernel
        for phase in model.phases
        for route in phase.routes
        if moves(route.kernel) and phase.demography.rate_bounds[1][route.mask].any()
    )
    return [kernel for kernel in dict.fromkeys(used) if kernel is not None]


def snapshot_steps(model: Model, steps: int, cells: float) -> list[int]:
    """The steps at which the scenario asks for the densities."""
    chosen = set()
    for index, time in enumerate(model.scenario.snapshots):
        with located(f"scenario.snapshots.{index}"):
            chosen.add(step := whole_steps(time, model.step))
            if step > steps:
                end = format_quantity(steps * model.step)
                raise InputError(f"is after the run ends, at {end}. Lengthen the run.", value=time)
    if len(chosen) * cells * len(model.stages) > MAX_VALUES:
        raise InputError(
            f"asks for {len(chosen)} copies of {cells:,.0f} cells, above the limit of "
            f"{MAX_VALUES:,} densities. Ask for fewer, or widen the cell.",
            path="scenario.snapshots",
        )
    return sorted(chosen)


def _founder(model: Model) -> str:
    return model.stages[int(founders(model).argmax())]


def _span(release: Release) -> tuple[float, float]:
    if len(release.at) > 1:
        raise InputError("needs one coordinate in `at` on a line.", path="scenario.releases")
    at = metres(release.at[0]) if release.at else 0.0
    radius = metres(release.radius) if release.radius else 0.0
    return at - radius, at + radius


def _steps(model: Model, period: int) -> int:
    duration = model.scenario.duration
    if duration is None:
        steps = period * max(math.ceil(max(_DEFAULT_STEPS, _last_snapshot(model)) / period), 8)
    else:
        steps = whole_steps(duration, model.step)
    if steps > MAX_STEPS:
        raise InputError(
            f"is {steps:,} steps, above the limit of {MAX_STEPS:,}. Shorten it.",
            path="scenario.duration",
            value=format_quantity(steps * model.step),
        )
    return steps


def _last_snapshot(model: Model) -> int:
    return max((round(days(t) / days(model.step)) for t in model.scenario.snapshots), default=0)


def _waves(linear: Linearisation) -> tuple[Wave | None, Wave | None]:
    """The left and right waves; for a population that barely grows, of one that grows a little."""
    if linear.log_lambda == -math.inf:
        return None, None
    lift = max(1e-3 - linear.log_lambda, 0.0)
    right = linear.wave(+1, lift)
    symmetric = all(kernel.is_symmetric for kernel in linear.kernels)
    return right if symmetric else linear.wave(-1, lift), right


def _room(linear: Linearisation, wave: Wave | None, steps: int, head: float, move: float) -> float:
    """A distance that the front will not reach, given the log of release over threshold."""
    if wave:
        return 1.02 * max(wave.speed, 0) * steps + (head + 20) / wave.steepness + 30 * move
    growth = max(linear.log_lambda, 0) * steps + head
    return 1.5 * _fat_reach(linear, growth) + (30 + 4 * steps * bool(linear.kernels)) * move


def _fat_reach(linear: Linearisation, log_gain: float) -> float:
    """How far out the fattest kernel, multiplied by exp(log_gain), is as dense as near zero."""
    reach = 0.0
    for kernel in linear.kernels:
        move = kernel.typical_distance()
        x = move * np.geomspace(1, 1e15, 400)
        level = np.maximum(kernel.log_density(x), kernel.log_density(-x)) + math.log(move)
        reach = max(reach, x[level + log_gain > 0].max(initial=move))
    return reach


def _steps_within(linear: Linearisation, head: float, room: float, period: int, most: int) -> int:
    """The longest run, in whole cycles, in which an accelerating front stays within `room`."""
    move = max((kernel.typical_distance() for kernel in linear.kernels), default=0.0)
    steps = most
    while (shorter := period * math.floor(0.9 * steps / period)) >= max(
        12, _last_snapshot(linear.model)
    ):
        if _room(linear, None, steps, head, move) <= room:
            break
        steps = shorter
    return steps


def _threshold(
    model: Model, releases: Sequence[Release], sequence: IntArray, watched: int | None, move: float
) -> float:
    """A density well below both the release's and the one that crowding allows."""
    counts = [sum(r.individuals.get(stage, 0) for r in releases) for stage in model.stages]
    n: FloatArray = np.array(counts, dtype=float)[:, None] / move
    level, levels = float(n.sum()) / 100, []
    if not all(phase.demography.is_linear for phase in model.phases):
        for index in sequence[:_DEFAULT_STEPS]:
            demography = model.phases[index].demography
            n = demography.limit(np.minimum(np.add(*demography.matrices(n[:, 0])) @ n, 1e100))
            levels.append(float(n.sum() if watched is None else n[watched, 0]))
        settled = float(np.median(levels[len(levels) // 2 :]))
        if settled > max(levels) * 1e-9 and max(levels[len(levels) * 3 // 4 :]) > settled / 2:
            level = min(level, settled / 20)
    return _rounded(level)


def _rounded(value: float, *, up: bool = False) -> float:
    """The nearest of 1, 2, 5, 10... below a value, or above it."""
    exponent = math.floor(math.log10(value))
    choices = [float(f"{digit}e{exponent}") for digit in (0.5, 1, 2, 5, 10)]
    if up:
        return min(choice for choice in choices if choice >= value * (1 - 1e-9))
    return max(choice for choice in choices if choice <= value * (1 + 1e-9))


def _outward(value: float, sign: int) -> float:
    """A habitat's end, moved outwards to three figures."""
    exponent = math.floor(math.log10(abs(value) or 1)) - 2
    return sign * float(f"{math.ceil(sign * value / 10.0**exponent)}e{exponent}")


def _check_size(model: Model, ends: tuple[float, float], cell: float) -> None:
    cells, most = (ends[1] - ends[0]) / cell, MAX_VALUES // max(len(model.stages), 5)
    span = format_quantity(model.units.length(ends[1] - ends[0]), 4)
    if not 4 <= cells <= most:
        fitting = _rounded(cells * cell / most, up=True) if cells > most else cells * cell / 100
        offer = format_quantity(model.units.length(fitting), 3)
        raise InputError(
            f"cuts the habitat of {span} into {cells:,.0f} cells; this model allows 4 to {most:,}. "
            f'Change the extent, or use a cell of "{offer}".',
            path="scenario.habitat.cell",
            value=format_quantity(model.units.length(cell), 6),
        )
