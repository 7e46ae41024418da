"""How often the 95% interval for the speed holds the true speed.

    python tests/benchmarks/interval_coverage.py [STUDIES [ROW]...]

Each study invents a cohort and a set of distances from a known species, writes them as raw CSV
files, and takes them to an interval as a user would. The true speed comes from the Euler-Lotka
equation of a travelling wave, without popdyn.
"""

import sys
import tempfile
from pathlib import Path

import numpy as np
from scipy import optimize

import popdyn
from popdyn.fitting import fit_kernel
from popdyn.studies import uncertainty
from popdyn_demography import LifeTable, ResampledLifeTable
from popdyn_kernels import PlaneExponential

AGES = np.arange(9)  # weeks
SURVIVORSHIP = np.array([1, 0.8, 0.7, 0.62, 0.55, 0.45, 0.3, 0.16, 0.06])
DAUGHTERS = np.array([0, 0, 0, 2, 4, 3.5, 2, 1, 0.5])
SCALE = 20.0  # metres: the young settle with a density proportional to exp(-r / SCALE)

DRAWS = 79  # the 2nd and the 78th bound a 95% interval, with nothing to interpolate

# Females, distances (with none, the kernel is known), and the families that are fitted.
DESIGNS = [
    (30, 0, None),
    (30, 30, ["plane-exponential"]),
    (100, 200, ["plane-exponential"]),
    (100, 200, None),
]


def true_speed():
    """The least c, in m/week, at which Σ lx·mx·exp(-s·c·x)·M(s) = 1 for some s."""

    def speed(s):
        def excess(rate):
            return SURVIVORSHIP * DAUGHTERS @ np.exp(-rate * AGES) - (1 - (SCALE * s) ** 2) ** 1.5

        return optimize.brentq(excess, 0, 10) / s

    return optimize.minimize_scalar(
        speed, bounds=(1e-3, 0.999 / SCALE), options={"xatol": 1e-10}
    ).fun


def write_cohort(path, females, rng):
    """A row for each female in each week of her life. Some lay more than others."""
    rows = ["female,age (weeks),daughters"]
    for female in range(1, females + 1):
        lived, vigour = AGES[rng.random() < SURVIVORSHIP], rng.gamma(4, 1 / 4)
        rows += [f"{female},{age},{rng.poisson(vigour * DAUGHTERS[age])}" for age in lived]
    path.write_text("\n".join(rows) + "\n", encoding="utf-8")


def write_distances(path, count, rng):
    rows = ["distance (m)", *(f"{r:.2f}" for r in rng.gamma(2, SCALE, count))]
    path.write_text("\n".join(rows) + "\n", encoding="utf-8")


def interval(design, seed, folder, level, draws):
    """One study's interval, in m/week."""
    females, distances, families = design
    rng = np.random.default_rng([females, distances, seed])
    write_cohort(folder / "cohort.csv", females, rng)
    table = LifeTable(file=folder / "cohort.csv", step="1 week")
    kernel, sources = PlaneExponential(f"{SCALE} m"), {"demography": ResampledLifeTable(table)}
    if distances:
        write_distances(folder / "distances.csv", distances, rng)
        fit = fit_kernel(folder / "distances.csv", families=families, warn=False)
        kernel, sources["dispersal.offspring"] = fit.kernel, fit
    model = popdyn.Model(table, {"offspring": kernel})
    result = uncertainty(model, sources, draws=draws, level=level, seed=seed, warn=False)
    return [end.m_as("m / week") for end in (result.interval.lower, result.interval.upper)]


def intervals(design, studies, level=0.95, draws=DRAWS):
    """The lower and the upper ends, as multiples of the true speed."""
    with tempfile.TemporaryDirectory() as folder:
        ends = [interval(design, seed, Path(folder), level, draws) for seed in range(studies)]
    return np.transpose(ends) / true_speed()


def main(studies="400", *rows):
    print(f"True speed {true_speed():.4f} m/week; {studies} studies a row, {DRAWS} draws each.")
    print("females, distances, families: covered (standard error), too low, too high, unbounded")
    for design in [DESIGNS[int(row)] for row in rows] or DESIGNS:
        lower, upper = intervals(design, int(studies))
        covered = np.mean((lower <= 1) & (upper >= 1))
        error = np.sqrt(covered * (1 - covered) / len(lower))
        print(
            f"{design}: {covered:.1%} ({error:.1%}), {np.mean(upper < 1):.1%}, "
            f"{np.mean(lower > 1):.1%}, {np.isinf(upper).mean():.1%}; "
            f"median ends {np.median(lower):.2f} to {np.median(upper):.2f} of the true speed",
            flush=True,
        )


if __name__ == "__main__":
    main(*sys.argv[1:])
