import json
import math

import numpy as np
import pytest

import popdyn
from popdyn import InputError, Model, PopdynWarning, UnsupportedError
from popdyn.plot import plot
from popdyn.studies.ltre import ltre


def gaussian(sigma):
    return {"type": "gaussian", "sigma": sigma}


def matrix(rows):
    return Model({"type": "matrix", "step": "1 year", "stages": ["a", "b"], "matrix": rows})


def test_contributions_are_the_integrals_of_the_sensitivities(annual):
    from scipy.integrate import quad

    found = ltre(annual(2, gaussian("8 m")), annual(1.1, gaussian("0.02 km")))
    of_sigma = quad(lambda u: 12 * math.sqrt(2 * math.log(2 - 0.9 * u)), 0, 1)[0]
    difference = 20 * math.sqrt(2 * math.log(1.1)) - 8 * math.sqrt(2 * math.log(2))
    assert {
        path: each.m_as("m/year") for path, each in found.contributions.items()
    } == pytest.approx(
        {"dispersal.plant.sigma": of_sigma, "demography.matrix.0.0": difference - of_sigma}
    )
    assert abs(found.remainder.m) < 1e-6


def test_the_midpoint_method_is_the_classical_one():
    a, b = np.array([[0, 4], [0.5, 0.3]]), np.array([[0.2, 2], [0.1, 0.3]])
    values, right = np.linalg.eig((a + b) / 2)
    top = values.argmax()
    expected = (b - a) * np.outer(np.linalg.inv(right)[top], right[:, top])
    found = ltre(matrix(a), matrix(b), method="midpoint")
    assert found.output == "growth_factor"
    assert found.contributions == pytest.approx(
        {f"demography.matrix.{i}.{j}": expected[i, j] for i, j in [(0, 0), (0, 1), (1, 0)]}
    )
    assert found.remainder == pytest.approx(found.difference - expected.sum(), rel=1e-5)


def test_rates_count_only_where_no_life_history_gives_them(example):
    model = example("dimidiata")
    path = "demography.life_history.adult_lifespan"
    found = ltre(model, model.replace({path: "1 year"}))
    assert found.contributions.keys() == {path}
    assert found.contributions[path].m == pytest.approx(found.difference.m)
    found = ltre(model, model.replace({"demography.rates.maturation": 0.02}))
    assert found.contributions.keys() == {"demography.rates.maturation"}


def test_a_constant_model_is_compared_with_each_season(annual):
    seasons = [popdyn.Season("1 year"), popdyn.Season("1 year", {"demography.matrix": [[8]]})]
    found = ltre(annual(2, None), annual(2, None, schedule=popdyn.Periodic(seasons)))
    assert found.contributions == pytest.approx({"schedule.seasons.1.demography.matrix.0.0": 2})


def test_a_change_of_form_is_named_and_favours_neither_model(annual):
    one, other = annual(2, gaussian("8 m")), annual(3, {"type": "laplace", "mean_distance": "8 m"})
    with pytest.warns(PopdynWarning, match=r"also differ in dispersal\.plant,"):
        there = ltre(one, other)
    back = ltre(other, one, warn=False)
    path = "demography.matrix.0.0"
    assert there.contributions[path].m == pytest.approx(-back.contributions[path].m)
    assert (there.contributions[path] + there.remainder).m == pytest.approx(there.difference.m)


def test_a_declining_model_is_compared_by_its_growth(annual):
    pair = annual(2, gaussian("8 m")), annual(0.5, gaussian("8 m"))
    assert ltre(*pair).contributions == pytest.approx({"demography.matrix.0.0": -1.5})
    with pytest.raises(UnsupportedError, match="treatment has no speed: it is declining"):
        ltre(*pair, "speed")
    with pytest.raises(InputError, match='Did you mean "midpoint"'):
        ltre(*pair, method="mid-point")


def test_equal_models_have_nothing_to_explain(annual):
    found = ltre(annual(2, gaussian("1000 m")), annual(2, gaussian("1 km")))
    assert (found.contributions, found.remainder.m) == ({}, pytest.approx(0, abs=1e-9))


def test_the_result_prints_saves_and_plots(annual, tmp_path):
    found = ltre(annual(2, gaussian("8 m")), annual(2, gaussian("9 m")))
    assert "dispersal.plant.sigma" in str(found)
    popdyn.save(found, tmp_path / "a.csv")
    assert "contribution (m / year)" in (tmp_path / "a.csv").read_text()
    saved = json.loads(json.dumps(found.to_dict()))["contributions"]["dispersal.plant.sigma"]
    assert saved["value"] == pytest.approx(math.sqrt(2 * math.log(2)))
    assert len(plot(found, tmp_path / "a.png").axes) == 1


def test_shares_that_sum_to_one_explain_their_difference_together(annual):
    def mixed(far):
        kernels = {"near": gaussian("1 m"), "far": gaussian("9 m")}
        shares = {"near": 1 - far, "far": far}
        return annual(2, {"type": "mixture", "kernels": kernels, "shares": shares})

    found = ltre(mixed(0.1), mixed(0.4))
    assert sum(found.contributions.values()).m == pytest.approx(found.difference.m)
