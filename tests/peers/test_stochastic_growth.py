import json
import math

import pytest

from popdyn import Model, Season
from popdyn.sequences import Stochastic
from popdyn_demography import Matrix
from popdyn_solvers import NeubertCaswell


@pytest.mark.parametrize("name", ["hudsonia", "Pbear", "calathea_16"])
def test_the_stochastic_growth_rate_and_its_error_agree_with_popbio(shared, name):
    cases = json.loads((shared / "data/matrices/stochastic.json").read_text())
    case = next(each for each in cases if each["name"] == name)
    matrices, expected = case["matrices"], case["expected"]
    life = Matrix([f"s{i}" for i in range(len(matrices[0]))], matrices[0], step="1 year")
    years = Stochastic([Season("1 year", {"demography.matrix": each}) for each in matrices])
    found = Model(life, schedule=years).solve(NeubertCaswell(steps=1_000_000))

    low, high = expected["sim_1e6_ci95"]
    theirs = (high - low) / 2 / 1.96
    assert abs(found.r.m - expected["sim_1e6"]) < 3 * math.hypot(found.r_error.m, theirs)
    # popbio takes the steps as independent, so the errors agree only in their order.
    assert theirs / 2 < found.r_error.m < 2 * theirs
