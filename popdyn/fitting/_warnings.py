"""What limits a fit, and how far its speed rests on the unobserved tail."""

import math
from collections.abc import Iterator

import numpy as np

from popdyn.fitting._result import FamilyFit, KernelFit
from popdyn.fitting._samples import Distances, within
from popdyn.kernel import Tail
from popdyn.result import Status
from popdyn.units import format_quantity, magnitude


def fit_warnings(fit: KernelFit) -> Iterator[str]:
    """The warnings about the best family and its rivals."""
    yield from _tail(fit)
    yield from _support(fit)


def _tail(fit: KernelFit) -> Iterator[str]:
    best, rivals = fit.families[0], [each for each in fit.families[1:] if each.plausible]
    farthest = format_quantity(fit.farthest, 4)
    if best.tail != Tail.THIN:
        thin = next((each for each in fit.families if each.tail == Tail.THIN), None)
        yield (
            f"The best fit, {best.family}, has a {best.tail} tail and so no finite speed: a "
            f"growing population accelerates. That rests on moves beyond {farthest}, where none "
            "was seen."
        ) + (
            f" The best thin tail, {thin.family} (ΔAIC {thin.delta_aic:.1f}), gives {_speed(thin)}."
            if thin and thin.speed is not None
            else ""
        )
        return
    if fat := [each.family for each in (best, *rivals) if each.may_accelerate]:
        yield f"The data also allow a fat tail, which has no finite speed: {', '.join(fat)}."
    if best.status != Status.SPREADING:
        return
    if best.tail_share is not None and best.tail_share > 0.05:
        yield (
            f"The speed rests on the tail: {best.tail_share:.0%} of M(s*) comes from moves beyond "
            f"{farthest}, where none was seen."
        )
    elif (steepness := fit.model.solve("neubert-caswell", warn=False).steepness) and (
        magnitude(steepness) > 0.99 * best.kernel.mgf_domain()[1]
    ):
        yield (
            "The speed rests on the tail: s* lies at the limit of M(s), so it is set by how the "
            f"formula of {best.family} falls beyond {farthest}, where none was seen."
        )
    speeds = sorted((each.speed for each in (best, *rivals) if each.speed), key=magnitude)
    if speeds and magnitude(speeds[-1]) > 1.2 * magnitude(speeds[0]):
        yield (
            f"The plausible families with thin tails give speeds from {speeds[0].magnitude:.4g} to "
            f"{format_quantity(speeds[-1], 4)}."
        )


def _support(fit: KernelFit) -> Iterator[str]:
    best, sample, law = fit.families[0], fit.sample, fit.candidates[0].law
    if sample.size < 30:
        yield f"With only {sample.size} individuals, the ranking and the intervals are rough."
    if open_ended := [k for k, each in best.parameters.items() if None in (each.low, each.high)]:
        yield f"The data do not bound the {' or the '.join(open_ended)} of {best.family}."
    if isinstance(sample, Distances):
        if (missed := 1 - within(law, sample.radius)) > 0.1:
            yield f"The best fit puts {missed:.0%} of moves beyond the radius that was searched."
        expected, observed = sample.expected_farther(law, sample.r), sample.observed_farther()
        gap = np.abs([observed - expected, np.r_[observed[1:], 0] - expected]).max()
        if gap > 1.36 / math.sqrt(sample.size):  # Kolmogorov's 5% point, cautious after a fit
            yield (
                f"Even the best family fits poorly: it is out by {gap:.0%} in the share beyond "
                "some distance. See the plot: the distances may be coarsely rounded, or a mixture."
            )
        return
    if fit.dispersion > 1:
        yield (
            f"The catches vary {fit.dispersion:.3g} times as much as Poisson counts about the best "
            "fit. The intervals, the weights and the set of plausible families allow for that."
        )
    near, far = within(law, sample.r[0]), 1 - within(law, sample.r[-1])
    for share, where in ((near, "nearer than the nearest"), (far, "beyond the farthest")):
        if share > 0.5:
            yield (
                f"The best fit puts {share:.0%} of moves {where} trap, where no catch tests it. "
                "That share scales all of the kernel that the traps do show."
            )


def _speed(fit: FamilyFit) -> str:
    return "no speed" if fit.speed is None else format_quantity(fit.speed, 4)
