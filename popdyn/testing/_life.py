"""The checks of fecundity laws, demographies and schedules."""

import numpy as np

from popdyn.demography import Demography
from popdyn.errors import InputError
from popdyn.fecundity import FecundityLaw
from popdyn.schedule import Schedule
from popdyn.testing._common import ConformanceError, call, call_elementwise, require, require_close
from popdyn.units import as_quantity

_DENSITIES = np.r_[0, np.geomspace(1e-9, 1e15, 49)]


def check_fecundity_law(law: FecundityLaw) -> None:
    """It gives a finite, non-negative factor at every density."""
    factors = call_elementwise(law.factor, _DENSITIES)
    bad = ~((factors >= 0) & (factors < np.inf))
    require(
        not bad.any(),
        f"factor() is {factors[bad.argmax()]:.3g} at a density of {_DENSITIES[bad.argmax()]:.3g}. "
        "It must be finite and never negative.",
    )


def check_demography(demography: Demography) -> None:
    """Its rates are finite, non-negative and local, and no more survive than there were."""
    stages = list(demography.stages)
    mixes = np.random.default_rng(0).dirichlet(np.ones(len(stages)), len(_DENSITIES))
    n = np.ascontiguousarray(mixes.T * _DENSITIES)
    for method in (demography.survival_matrix, demography.reproduction_matrix, demography.crowding):
        call(method, n)
    if demography.fecundity_law:
        check_fecundity_law(demography.fecundity_law)
    try:
        with np.errstate(all="ignore"):
            survival, reproduction, factor = demography.factors(n)
            alone = [demography.matrices(column) for column in n.T]
    except InputError as error:
        raise ConformanceError(str(error)) from None
    together = np.atleast_3d(survival), np.atleast_3d(reproduction) * factor
    for part, name in enumerate(("survival_matrix()", "reproduction_matrix()")):
        one_by_one = np.stack([matrices[part] for matrices in alone], axis=-1)
        require_close(together[part], one_by_one, f"{name} on many cells", "one cell", atol=1e-300)
    totals = together[0].sum(axis=0).max(axis=1)
    require(
        totals.max() <= 1 + 1e-9,
        f'survival out of "{stages[totals.argmax()]}" sums to {totals.max():.6g}, above 1. '
        "Entry (i, j) runs from stage j to stage i, and births belong in reproduction_matrix().",
    )


def check_schedule(schedule: Schedule) -> None:
    """Its sequence is repeatable, names its environments, and agrees with its cycle."""
    seasons = schedule.environments()
    step = min((season.duration for season in seasons), default=as_quantity("1 day"))
    for unit in ("1 year", "1 week", "1 day", "1 hour"):
        try:
            schedule.lengths(step)
            break
        except InputError:
            step = as_quantity(unit)
    cycle = schedule.cycle(step)
    period = sum(count for _, count in cycle or ())
    steps = 2 * period if period else 200 if schedule.is_random else max(len(seasons), 1)
    sequence = np.asarray(schedule.sequence(step, steps))
    require(sequence.shape == (steps,), f"sequence() gives {sequence.size} of {steps} steps.")
    require(
        sequence.dtype.kind in "iu"
        and 0 <= sequence.min() <= sequence.max() < max(len(seasons), 1),
        "sequence() holds something other than the index of an environment.",
    )
    require(
        np.array_equal(schedule.sequence(step, steps), sequence),
        "sequence() differs from one call to the next. Draw it from a seed.",
    )
    require(
        np.array_equal(schedule.sequence(step, (steps + 1) // 2), sequence[: (steps + 1) // 2]),
        "a longer sequence() does not begin with a shorter one.",
    )
    if cycle:
        once = [index for index, count in cycle for _ in range(count)]
        require(sequence.tolist() == 2 * once, "sequence() does not follow cycle().")
    first, again = (schedule.replicate(1).sequence(step, steps) for _ in range(2))
    require(np.array_equal(first, again), "replicate() differs for the same index.")
