"""How often the 95% intervals of a kernel fit hold the truth.

Run as ``python tests/kernels/coverage_study.py [REPEATS]``.
"""

import sys

import numpy as np

from popdyn.fitting import fit_kernel

TRAPS = np.geomspace(5, 150, 16)


def catches(rng, excess):
    means = 300 * np.exp(-TRAPS / 30)
    means = rng.gamma(means / excess, excess) if excess else means
    return {"data": TRAPS, "counts": rng.poisson(means)}


def truncated(rng):
    distances = 40 * rng.weibull(1.3, 150) * (rng.random(150) > 0.2)
    return {"data": distances[distances <= 80], "radius": "80 m"}


CASES = {
    "60 distances, WALD": (
        "distance-wald",
        {"mean_distance": 50, "shape": 50},
        lambda rng: {"data": rng.wald(50, 50, 60)},
    ),
    "150 distances, 2Dt": (
        "plane-2dt",
        {"scale": 50, "shape": 2.2},
        lambda rng: {"data": 50 * np.sqrt(rng.pareto(1.2, 150))},
    ),
    "150 released, Weibull, a fifth stay, truncated": (
        "distance-weibull",
        {"scale": 40, "shape": 1.3, "staying": 0.2},
        truncated,
    ),
    "16 traps, Poisson": ("plane-exponential", {"scale": 30}, lambda rng: catches(rng, 0)),
    "16 traps, 5 times the variance": (
        "plane-exponential",
        {"scale": 30},
        lambda rng: catches(rng, 4),
    ),
}


def coverage(case, repeats):
    """The share of intervals that hold each parameter."""
    family, truth, simulate = CASES[case]
    rng, held = np.random.default_rng(1), dict.fromkeys(truth, 0)
    for _ in range(repeats):
        fit = fit_kernel(**simulate(rng), unit="m", families=[family], warn=False)
        for name, value in truth.items():
            found = fit.families[0].parameters[name]
            low, high = (getattr(end, "magnitude", end) for end in (found.low, found.high))
            held[name] += (low or 0) <= value <= (high or np.inf)
    return {name: count / repeats for name, count in held.items()}


if __name__ == "__main__":
    for case in CASES:
        print(case, coverage(case, int(sys.argv[1]) if sys.argv[1:] else 500), flush=True)
