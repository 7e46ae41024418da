"""Analytic speeds: a sweep over seasonal models, and the speed in a random environment."""

import math
from importlib import resources

import numpy as np
from case import Case
from scipy.optimize import minimize_scalar

import popdyn
from popdyn.sequences import Stochastic
from popdyn.studies import sweep, uncertainty

SEASONAL = resources.files("popdyn") / "examples" / "dimidiata_seasonal.toml"


def matrix(fecundity):
    """The weekly rates of that model."""
    return np.array([[0.986 * (1 - 0.026), 0.985 * fecundity], [0.986 * 0.026, 0.985]])


def least(speed, distance):
    """The least c(s) that a Laplace kernel allows, to SciPy's default tolerance on a unit scale."""
    return minimize_scalar(lambda u: speed(u / distance), bounds=(1e-6, 1 - 1e-9)).fun


def seasonal_speed(fecundity, distance):
    flight, rest = matrix(fecundity), np.linalg.matrix_power(matrix(2.21), 39)

    def speed(s):
        tilted = flight * [1, 1 / (1 - (distance * s) ** 2)]
        year = rest @ np.linalg.matrix_power(tilted, 13)
        return math.log(np.linalg.eigvals(year).real.max()) / (52 * s)

    return least(speed, distance)


def stochastic_speed(sequence, fecundities, distances, warm_up):
    def speed(s):
        tilted = [
            matrix(fecundity) * [1, 1 / (1 - (distance * s) ** 2)]
            for fecundity, distance in zip(fecundities, distances, strict=True)
        ]
        n, total = np.ones(2), 0.0
        for step, season in enumerate(sequence):
            n = tilted[season] @ n
            size = n.sum()
            n /= size
            if step >= warm_up:
                total += math.log(size)
        return total / (len(sequence) - warm_up) / s

    return least(speed, max(distances))


def agree(found, expected):
    error = np.max(np.abs(np.asarray(found) / expected - 1))
    assert error < 1e-7
    return f"speeds agree to {error:.0e}"


def cases():
    model = popdyn.load(SEASONAL)
    fecundities, distances = np.linspace(1, 6, 100), np.linspace(20, 200, 100)
    grid = {
        "demography.rates.fecundity": fecundities,
        "schedule.seasons.flight.dispersal.adult.mean_distance": popdyn.as_quantity(distances, "m"),
    }
    yield Case(
        "10,000 seasonal speeds in a sweep",
        lambda: sweep(model, grid)["speed"].magnitude,
        lambda: [[seasonal_speed(f, d) for d in distances] for f in fecundities],
        agree,
        goal=10,
    )

    sources = dict(zip(grid, ["uniform(1, 6)", "uniform(20 m, 200 m)"], strict=True))
    drawn = uncertainty(model, sources, draws=10_000).inputs
    eggs, flights = (drawn[path] for path in sources)
    pairs = list(zip(eggs.tolist(), flights.magnitude.tolist(), strict=True))
    yield Case(
        "10,000 seasonal speeds in an uncertainty run",
        lambda: uncertainty(model, sources, draws=10_000).outputs["speed"].magnitude,
        lambda: [seasonal_speed(*pair) for pair in pairs],
        agree,
        goal=10,
    )

    eggs, flights = [4.42, 2.21, 0.5, 0.1], [120.0, 60.0, 30.0, 10.0]
    weeks = [
        popdyn.Season(
            "1 week",
            {
                "demography.rates.fecundity": fecundity,
                "dispersal.adult": {"type": "laplace", "mean_distance": f"{distance} m"},
            },
        )
        for fecundity, distance in zip(eggs, flights, strict=True)
    ]
    random = model.replace({"schedule": Stochastic(weeks)})
    steps = random.solve().steps
    # The baseline is handed the sample that popdyn has to find, and computes no error.
    sequence = random.sequence(steps).tolist()
    yield Case(
        f"A stochastic speed, {steps:,} steps",
        lambda: random.solve().speed.magnitude,
        lambda: stochastic_speed(sequence, eggs, flights, warm_up=steps // 17),
        agree,
        goal=5,
        repeats=1,
    )
