"""Ten times the work in one run, against the smaller run done ten times."""

import tracemalloc
from importlib import resources

import numpy as np
from case import Case

import popdyn
from popdyn.studies import sweep

EXAMPLES = resources.files("popdyn") / "examples"
ABOUT_LINEAR = 2 / 3


def tenfold(name, small, large, check):
    return Case(name, large, lambda: [small() for _ in range(10)][-1], check, ABOUT_LINEAR, 2)


def peak(function):
    tracemalloc.start()
    function()
    size = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return size / 1e6


def simulations(solver):
    model = popdyn.load(EXAMPLES / "dimidiata_diapause.toml").using(solver)

    def run(weeks, km):
        extent = [f"-{km} km", f"{km} km"]
        changed = model.replace(
            {"scenario.duration": f"{weeks} weeks", "scenario.habitat.extent": extent}
        )
        return lambda: changed.solve(warn=False)

    def same_front(large, small):
        assert abs(large.front.m - small.front.m) < 1e-3
        return "the same front"

    def same_memory(large, small):
        before, after = peak(run(200, 4)), peak(run(2000, 4))
        assert after - before < 1800 * 100 / 1e6  # the few numbers that are kept of each step
        assert np.array_equal(large.fronts.m[:201], small.fronts.m, equal_nan=True)
        return f"peak arrays {before:.1f} MB and {after:.1f} MB"

    yield tenfold(f"10 × the cells, `{solver}`", run(200, 11), run(200, 110), same_front)
    # A habitat that fills at once, since fft spends nothing on land that is still empty.
    yield tenfold(f"10 × the steps, `{solver}`", run(200, 4), run(2000, 4), same_memory)


def cases():
    yield from simulations("recursive")
    yield from simulations("fft")
    model = popdyn.load(EXAMPLES / "dimidiata_seasonal.toml")

    def speeds(count):
        values = np.linspace(1, 6, count)
        return lambda: sweep(model, {"demography.rates.fecundity": values})["speed"].m

    def same_ends(large, small):
        assert np.allclose(large[[0, -1]], small[[0, -1]], rtol=1e-9)
        return "the same speeds"

    yield tenfold("10 × the parameter sets", speeds(10_000), speeds(100_000), same_ends)
