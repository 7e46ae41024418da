"""Classifying one tail of a density from its outermost values."""

import enum
import math
from collections.abc import Callable

import attrs
import numpy as np

from popdyn.arrays import FloatArray


class Tail(enum.StrEnum):
    """How fast a kernel falls with distance, which decides whether a front has a speed."""

    THIN = "thin"
    """At least exponentially: the speed is finite."""
    FAT = "fat"
    """More slowly, but with all moments: the front accelerates like a power of time."""
    HEAVY = "heavy"
    """Like a power of distance: the front accelerates exponentially."""


@attrs.frozen
class TailFit:
    """Far out, k(x) ∝ exp(-rate·x) · x^(-power).

    `limit` is the largest s at which M(s) can be computed. `rate` is zero unless the tail is
    exponential, when it equals `limit`.
    """

    tail: Tail
    limit: float
    rate: float = 0.0
    power: float = math.inf


def fit_tail(
    log_density: Callable[[FloatArray], FloatArray],
    x: FloatArray,
    log_k: FloatArray,
    centre: float,
    *,
    noisy: bool,
) -> TailFit:
    """Classify the right tail, given ln k at the rising points `x` where k is positive.

    Whatever is not clearly thin counts as fat, since a false finite speed is the worse mistake.
    A `noisy` density may end where round-off swamps its formula, so it is judged before that.
    """
    bounded = TailFit(Tail.THIN, math.inf)
    end = float(x[-1])
    centre = max(centre, 0.0)
    if end <= 0:
        return bounded
    swamped = noisy and log_k[-1] < log_k.max() - 25
    if swamped:
        end = _last_smooth(log_density, centre, end)
    elif log_k[-1] + math.log(end) > -30 and end < 1e50:
        return bounded
    reach = (end - centre) * 2.0 ** (np.arange(-3, 1) / 3)
    values = log_density(centre + reach)
    if not np.isfinite(values).all():
        return TailFit(Tail.FAT, 0.0) if swamped or log_k[-1] < -600 else bounded
    slopes = -np.diff(values) / np.diff(reach)
    first, second = np.diff(slopes)
    # For ln k = -x^b the slopes change by this ratio; for a power of x times exp(-x), b is zero.
    shape = 1 + 3 * math.log2(second / first) if first * second > 0 else -math.inf
    distance = centre + reach
    rate, power = np.linalg.solve(
        np.column_stack([np.diff(distance)[1:] / end, np.diff(np.log(distance))[1:]]),
        -np.diff(values)[1:],
    ) / (end, 1)

    level = abs(second) <= (1e-5 if swamped else 1e-9) * abs(slopes[-1])
    steepening = not level and second > 0 and shape > 0.2
    settling = shape <= 0.2 and (second < 0 or shape > -0.2) and rate > slopes[-1] / 2 > 0
    if not (steepening or settling or (level and slopes[-1] > 0)):
        powers = -np.diff(values) / np.diff(np.log(distance))
        if powers[-1] <= powers[-2] * (1 + 1e-4):
            return TailFit(Tail.HEAVY, 0.0, power=float(powers[-1]))
        return TailFit(Tail.FAT, 0.0)
    if log_k[-1] > -600:
        return bounded
    end = float(x[-1])
    if steepening:
        # Up to this s, what underflowed beyond the last point is a negligible part of M(s).
        inner = x < end
        return TailFit(Tail.THIN, float(np.max((log_k[inner] - log_k[-1] - 35) / (end - x[inner]))))
    return TailFit(Tail.THIN, float(rate), float(rate), float(power))


def _last_smooth(
    log_density: Callable[[FloatArray], FloatArray], centre: float, end: float
) -> float:
    """The farthest point at which ln k still has about seven digits."""
    reach = (end - centre) * 2.0 ** (-np.arange(800) / 4)
    values = log_density(centre + np.outer(reach, 1 - 1e-3 * np.arange(12)))
    with np.errstate(invalid="ignore"):
        smooth = (np.abs(np.diff(values, 4)) < 1e-6).all(axis=1) & np.diff(values).all(axis=1)
    return centre + float(reach[smooth.argmax()])
