import runpy

import numpy as np
import pytest

import popdyn
from popdyn_demography import LifeTable
from popdyn_kernels import PlaneExponential


@pytest.fixture(scope="module")
def study(repository):
    return runpy.run_path(str(repository / "tests" / "benchmarks" / "interval_coverage.py"))


def test_the_true_species_has_the_speed_of_the_euler_lotka_equation(study):
    table = LifeTable(
        ages=study["AGES"],
        survivorship=study["SURVIVORSHIP"],
        fecundity=study["DAUGHTERS"],
        step="1 week",
    )
    speed = popdyn.Model(table, {"offspring": PlaneExponential("20 m")}).solve().speed
    assert speed.m_as("m / week") == pytest.approx(study["true_speed"](), rel=1e-9)


def test_intervals_from_raw_files_cover_the_true_speed_as_often_as_they_claim(study):
    # Half of the 50% intervals miss, so few studies expose ones that are too wide or too narrow.
    lower, upper = study["intervals"]((30, 30, ["plane-exponential"]), 60, level=0.5, draws=11)
    assert np.mean((lower < 1) & (upper > 1)) == pytest.approx(0.5, abs=2.5 * np.sqrt(0.25 / 60))
