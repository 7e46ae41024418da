"""Fitting every family, and finding what each means for the speed."""

import math
import os
from collections.abc import Sequence
from typing import Any

import numpy as np
import scipy
from numpy.typing import ArrayLike

from popdyn import registry
from popdyn._numerics.adaptive import log_integrals
from popdyn.arrays import FloatArray
from popdyn.errors import InputError, announce, suggest
from popdyn.fitting._candidate import Candidate
from popdyn.fitting._family import Family, family_names
from popdyn.fitting._observations import load
from popdyn.fitting._result import Estimate, FamilyFit, KernelFit
from popdyn.fitting._samples import Distances, Sample, within
from popdyn.fitting._warnings import fit_warnings
from popdyn.io.tables import Reading
from popdyn.kernel import Kernel, Tail
from popdyn.model import Model
from popdyn.parameters import Component, component, duration, frozen, join_path, number, text
from popdyn.progress import track
from popdyn.radial import Radial
from popdyn.units import Measure, Quantity, from_magnitude, magnitude

_PLAUSIBLE = 10  # the largest difference in AIC at which a family still has some support


@frozen
class _Question(Component):
    """The population whose speed is asked for, and the level of the intervals."""

    growth_factor: float | None = number(positive=True, default=None)
    step: Measure = duration(default="1 year")
    model: Model | None = component(Model, default=None)
    key: str | None = text(default=None)
    level: float = number(minimum=0.5, maximum=0.9999, default=0.95)

    def population(self) -> tuple[Model, str]:
        """The model, and the dispersal key that takes the kernel."""
        if self.model is None:
            if self.key is not None:
                raise InputError("belongs to a model. Give the model too.", path="key")
            matrix = [[self.growth_factor or 2.0]]
            cycle: Any = {"type": "matrix", "step": self.step, "stages": ["all"], "matrix": matrix}
            return Model(cycle), "all"
        if self.growth_factor is not None:
            raise InputError("and a model are both given. Keep one.", path="growth_factor")
        keys = list(self.model.dispersal)
        if self.key is None and len(keys) != 1:
            choices = suggest("", keys or ["offspring", "*", *self.model.stages])
            raise InputError(f"is needed, to say which moves were observed. {choices}", path="key")
        return self.model, self.key or keys[0]


def fit_kernel(
    data: str | os.PathLike[str] | Quantity | ArrayLike,
    unit: str | None = None,
    *,
    counts: ArrayLike | None = None,
    effort: ArrayLike | None = None,
    frequencies: ArrayLike | None = None,
    radius: Quantity | str | None = None,
    zero_below: Quantity | str | None = None,
    families: Sequence[str] | None = None,
    growth_factor: float | None = None,
    step: Quantity | str = "1 year",
    model: Model | None = None,
    key: str | None = None,
    level: float = 0.95,
    reading: Reading | None = None,
    warn: bool = True,
) -> KernelFit:
    """Fit families of kernels to moves on a plane by maximum likelihood, and rank them by AIC.

    Parameters
    ----------
    data
        A CSV, TSV or xlsx file, or the distances themselves.
    unit
        The unit of the distances, unless their heading or their quantity gives it.
    counts, effort
        With these, each distance is that of a trap: its catch, and its area or other effort.
    frequencies
        With these, each distance stands for that many individuals.
    radius
        How far the search went. Longer moves could not be seen.
    zero_below
        Zeros are moves shorter than this. Without it, they are a share that stays.
    families
        The names of the kernels to try; by default all that can be fitted.
    growth_factor, step
        Speeds are those of one stage that grows by this factor each step; by default 2 a year.
    model, key
        Or they are those of this model, with the fitted kernel under this dispersal key.
    level
        The confidence level of the profile-likelihood intervals.
    reading
        What the file leaves open. Its column roles are distance, count, effort and frequency.
    warn
        Whether the result's warnings are also raised as `PopdynWarning`.

    Examples
    --------
    >>> distances = np.random.default_rng(1).gamma(2, 30, size=400)
    >>> families = ["plane-exponential", "plane-gaussian"]
    >>> fit = fit_kernel(distances, "m", families=families, warn=False)
    >>> fit.family, round(fit.kernel.scale.magnitude, -1)
    ('plane-exponential', 30.0)
    """
    question = _Question(growth_factor, step, model, key, level)
    population, key = question.population()
    names = family_names(families)
    given = {"counts": counts, "effort": effort, "frequencies": frequencies}
    loaded = load(data, unit, reading, radius=radius, zero_below=zero_below, **given)
    sample, notes = loaded.sample, list(loaded.warnings)

    ranked = _ranked(names, sample, loaded.unit, notes)
    dispersion, freedom = sample.scatter(ranked[0].law, ranked[0].parameters)
    # Counts that vary more than Poisson's hold that much less evidence.
    gaps = np.array([each.aic - ranked[0].aic for each in ranked]) / dispersion
    weights = np.exp(-gaps / 2)
    quantile = float(scipy.special.stdtrit(min(freedom, 1e9), (1 + question.level) / 2))

    def solved(kernel: Kernel) -> Any:
        changed = population.replace({join_path(["dispersal", key]): kernel})
        return changed.solve("neubert-caswell", warn=False)

    fits, answers = [], []
    for index, each in enumerate(track(ranked, len(ranked), "Finding intervals")):
        estimates, may_be_fat = _estimates(each, sample, quantile, dispersion)
        kernel = each.kernel
        answers.append(answer := solved(kernel))
        fits.append(
            FamilyFit(
                family=each.family.name,
                kernel=kernel,
                parameters=estimates,
                log_likelihood=-each.cost,
                aic=each.aic,
                delta_aic=each.aic - ranked[0].aic,
                weight=float(weights[index] / weights.sum()),
                plausible=bool(gaps[index] <= _PLAUSIBLE),
                tail=kernel.tail_class,
                may_accelerate=may_be_fat,
                status=answer.status,
                speed=answer.speed,
                tail_share=_tail_share(each.law, kernel, sample, answer.steepness),
            )
        )
    observed = _observed_kernel(sample, loaded.unit)
    best = answers[0]
    if any(phase.dispersal.get(key) != fits[0].kernel for phase in best.model.phases):
        notes.append(f'A season sets its own kernel for "{key}", which the fit does not replace.')
    result = KernelFit(
        family=fits[0].family,
        kernel=fits[0].kernel,
        status=best.status,
        speed=best.speed,
        growth_factor=best.growth_factor,
        empirical_speed=solved(observed).speed if observed else None,
        observations=sample.size,
        farthest=from_magnitude(sample.farthest, loaded.unit),
        dispersion=dispersion,
        level=question.level,
        families=tuple(fits),
        key=key if model else None,
        reading=loaded.reading,
        model=best.model,
        sample=sample,
        candidates=tuple(ranked),
    )
    result = result.amended(warnings=(*notes, *fit_warnings(result), *best.warnings))
    announce(result.warnings if warn else ())
    return result


def _ranked(names: list[str], sample: Sample, unit: Quantity, notes: list[str]) -> list[Candidate]:
    """The families at their best, in order of AIC. One that fails is noted and left out."""
    found, failures = [], []
    for name in track(names, len(names), "Fitting"):
        family = Family(name, registry.lookup("kernel", name), unit, sample.median)
        try:
            candidate = Candidate(family, sample, *family.fit(sample))
            candidate.law.mgf_domain()  # a density whose mass is not one fails here
        except InputError as error:
            failures.append(f"{name} is left out: {error}")
        else:
            found.append(candidate)
    if not found:
        raise InputError(f"No family could be fitted. {' '.join(failures)}")
    notes += failures
    return sorted(found, key=lambda each: each.aic)


def _estimates(
    fit: Candidate, sample: Sample, quantile: float, dispersion: float
) -> tuple[dict[str, Estimate], bool]:
    """Each parameter with its interval, and whether a fat tail lies within the intervals."""
    family, estimates, laws = fit.family, {}, [fit.law]
    rise = dispersion * quantile**2 / 2
    for index, name in enumerate(family.fields):
        ends = [family.profile_end(sample, fit.point, index, side, rise) for side in (-1, 1)]
        low, high = (family.values(point, 4)[name] if found else None for point, found in ends)
        estimates[name] = Estimate(getattr(fit.law, name), low, high)
        laws += [family.law(point) for point, _ in ends]
    if isinstance(sample, Distances) and sample.nuisances:
        estimates["staying"] = _staying(sample, laws, quantile)
    return estimates, any(law.tail_class != Tail.THIN for law in laws)


def _staying(sample: Distances, laws: Sequence[Radial], quantile: float) -> Estimate:
    """The log odds of staying are those of a zero plus the logarithm of the share that is found."""
    share = sample.staying(laws[0])
    found = np.log([within(law, sample.radius) for law in laws])
    error = quantile * math.sqrt(1 / sample.zeros + 1 / sample.counts.sum())
    below, above = np.hypot(error, np.array([found.min(), found.max()]) - found[0])
    low, high = scipy.special.expit(scipy.special.logit(share) + np.array([-below, above])).tolist()
    return Estimate(share, low, high)


def _tail_share(
    law: Radial, kernel: Kernel, sample: Sample, steepness: Quantity | None
) -> float | None:
    """The share of M(s*) that comes from moves longer than any observed."""
    if steepness is None:
        return None
    s = magnitude(steepness)

    def log_integrand(u: FloatArray, _: object) -> FloatArray:
        r = np.exp(u)
        return np.asarray(
            law.log_distance_density(r) + u + s * r + np.log(scipy.special.i0e(s * r))
        )

    cuts = math.log(sample.farthest) + np.array([[0, 0.1, 0.5, 1, 2, 4, 8, 16]])
    beyond = log_integrals(log_integrand, cuts)[0] - kernel.log_mgf(np.array([s]))[0]
    return min(math.exp(beyond), 1.0) * (1 - sample.staying(law))


def _observed_kernel(sample: Sample, unit: Quantity) -> Kernel | None:
    """The empirical kernel, where the sample is one of distances."""
    if not isinstance(sample, Distances) or sample.size > 10**7:
        return None
    distances = np.repeat(np.r_[0, sample.r], np.r_[sample.zeros, sample.counts].astype(int))
    kernel: Kernel = registry.lookup("kernel", "distance-empirical")(
        distances / magnitude(unit), unit
    )
    return kernel
