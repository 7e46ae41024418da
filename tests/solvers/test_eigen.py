import json
import math

import numpy as np
import pytest

from popdyn import Model, Periodic, PopdynWarning, Scenario, Season, UnsupportedError
from popdyn.plot import plot
from popdyn_demography import Matrix

U = np.array([[0.1, 0, 0], [0.5, 0.3, 0.1], [0, 0.4, 0.6]])
F = np.array([[0, 0.5, 3], [0, 0, 0.4], [0, 0, 0]])
STEPS = [(U, F), (U, F), (U * 0.8, F / 10)]
SEASONAL = Model(
    Matrix(survival=U, reproduction=F, step="1 month"),
    schedule=Periodic(
        [
            Season("2 months", name="wet"),
            Season("1 month", {"demography": {"survival": U * 0.8, "reproduction": F / 10}}),
        ]
    ),
)


def whole(matrix, **fields):
    return Model(Matrix(list("abcd")[: len(matrix)], matrix, step="1 year"), **fields)


def test_the_lecture_notes_matrix_has_its_known_properties(example):
    result = example("leslie").solve("eigen")
    assert result.growth_factor == pytest.approx(2, rel=1e-14)
    assert result.stable_structure == pytest.approx(np.array([100, 25, 5]) / 130)
    assert result.reproductive_values == pytest.approx([1, 4, 5])
    assert result.eigenvalues == pytest.approx([2, -1, -1], abs=1e-7)
    assert result.sensitivities == pytest.approx(np.outer([1, 4, 5], [100, 25, 5]) / 225)
    assert result.damping_ratio == pytest.approx(2)
    assert result.oscillation_period.m_as("year") == pytest.approx(2)
    assert pytest.approx(3 + 2) == result.R0
    assert result.generation_time.m_as("year") == pytest.approx(math.log2(5))
    assert result.cohort_generation_time.m_as("year") == pytest.approx((2 * 3 + 3 * 2) / 5)
    assert result.mean_age_of_mothers.m_as("year") == pytest.approx(2 * 3 / 4 + 3 * 2 / 8)
    assert result.life_expectancy.m_as("year") == pytest.approx([1.7, 1.4, 1])
    assert result.inertia == pytest.approx(480 / 225)
    assert (result.irreducible, result.primitive, result.period) == (True, True, 1)
    assert result.undefined == {}


def test_a_life_table_gives_the_same_answers_as_the_euler_lotka_equation(example):
    by_age, by_matrix = example("aphid").solve(), example("aphid").solve("eigen")
    for name in ("r", "generation_time", "cohort_generation_time", "mean_age_of_mothers"):
        assert getattr(by_matrix, name).magnitude == pytest.approx(getattr(by_age, name).magnitude)
    assert by_matrix.stable_structure == pytest.approx(by_age.stable_ages[:38], rel=1e-9)
    assert not by_matrix.reproductive_values[26:].any()


def test_a_cyclic_life_history_has_its_period_and_no_damping():
    with pytest.warns(PopdynWarning, match="period 3"):
        result = whole([[0, 0, 64], [0.5, 0, 0], [0, 0.25, 0]]).solve("eigen")
    assert (result.growth_factor, result.damping_ratio) == pytest.approx((2, 1))
    assert (result.period, result.irreducible, result.primitive) == (3, True, False)
    assert result.elasticities[result.elasticities > 0] == pytest.approx([1 / 3] * 3)


@pytest.mark.parametrize(
    ("matrix", "structure"), [([[0.9, 0], [0, 0.9]], None), ([[0.9, 0], [0.1, 0.9]], [0, 1])]
)
def test_a_repeated_eigenvalue_leaves_only_what_is_unique(matrix, structure):
    with pytest.warns(PopdynWarning, match="repeated eigenvalue"):
        result = whole(matrix, scenario=Scenario(release={"a": 1, "b": 1})).solve("eigen")
    assert result.growth_factor == 0.9
    assert result.sensitivities is None
    assert np.array_equal(result.stable_structure, structure)


@pytest.mark.parametrize(
    "fields",
    [
        {"matrix": [[0, 0], [1, 0]]},
        {"matrix": [[0]]},
        {"matrix": [[2]]},
        {"survival": [[0.5, 0], [0.2, 1]], "reproduction": [[0, 2], [0, 0]]},
        {"survival": [[0.5, 0], [0.2, 0.9]], "reproduction": [[0, 0], [0, 0]]},
        {"survival": [[0, 0], [0, 0]], "reproduction": [[1, 0], [0, 1]]},
    ],
)
def test_whatever_is_missing_has_a_reason_and_the_rest_is_delivered(fields, tmp_path):
    result = Model(Matrix(step="1 year", **fields)).solve("eigen", warn=False)
    unasked = {"reactivity", "inertia", "keyfitz_distance", "cohen_distance"}
    unasked |= {"season_sensitivities", "season_elasticities"}
    missing = {name for name, value in result.values().items() if value is None}
    assert missing - unasked == set(result.undefined)
    assert all(reason in str(result) for reason in result.undefined.values())
    json.dumps(result.to_dict(), allow_nan=False)
    assert len(result.to_pandas()) == len(result.stages) == result.to_xarray().sizes["stage"]
    assert result.charts()


def test_a_release_limits_the_analysis_to_the_stages_that_it_reaches():
    model = whole([[3, 0], [1, 0.5]])
    with pytest.warns(PopdynWarning, match='leaves out "a"'):
        result = model.replace({"scenario.release": {"b": 5}}).solve("eigen")
    assert (result.stages, result.growth_factor) == (("b",), 0.5)
    assert model.solve("eigen").growth_factor == 3


def test_it_warns_when_the_breeders_cannot_attain_lambda():
    parts = {"survival": [[0.9, 0], [0.05, 0.1]], "reproduction": [[0, 0], [0, 0.2]]}
    model = Model(Matrix(["seed", "plant"], step="1 year", **parts))
    assert any('founded by "plant"' in n for n in model.solve("eigen", warn=False).warnings)


def test_seasons_agree_with_one_large_matrix_of_stage_and_month():
    survival, reproduction = np.zeros((2, 9, 9))
    for month, (u, f) in enumerate(STEPS):
        block = np.ix_((np.arange(3) + 3 * month + 3) % 9, np.arange(3) + 3 * month)
        survival[block], reproduction[block] = u, f
    large = Model(Matrix(survival=survival, reproduction=reproduction, step="1 month"))
    expected, result = large.solve("eigen", warn=False), SEASONAL.solve("eigen")
    for name in ("growth_factor", "R0", "cohort_generation_time", "mean_age_of_mothers"):
        assert float(getattr(result, name) / getattr(expected, name)) == pytest.approx(1, rel=1e-9)
    for name in ("life_expectancy", "lifespan_variance"):
        assert getattr(result, name).m == pytest.approx(getattr(expected, name).m[:3])
    assert result.reproductive_values == pytest.approx(expected.reproductive_values[:3])
    assert result.season_sensitivities["1"] == pytest.approx(expected.sensitivities[:3, 6:])
    assert result.elasticities.sum() == pytest.approx(1)
    product = np.add(*STEPS[2]) @ (U + F) @ (U + F)
    assert np.sort_complex(result.eigenvalues) == pytest.approx(
        np.sort_complex(np.linalg.eigvals(product))
    )


def test_a_seasons_sensitivity_is_the_slope_of_lambda():
    path = "schedule.seasons.wet.demography.reproduction.0.2"
    low, high = (SEASONAL.replace({path: 3 + h}).solve().growth_factor for h in (-1e-5, 1e-5))
    slope = SEASONAL.solve("eigen").season_sensitivities["wet"][0, 2]
    assert slope == pytest.approx((high - low) / 2e-5, rel=1e-7)


def test_a_cycle_whose_product_overflows_still_has_its_growth_factor():
    seasons = [Season("1000 years"), Season("1000 years", {"demography.matrix": [[9]]})]
    with pytest.warns(PopdynWarning, match="range of floats"):
        result = whole([[4]], schedule=Periodic(seasons)).solve("eigen")
    assert result.growth_factor == pytest.approx(6)


def test_a_random_schedule_is_refused_with_the_way_out():
    seasons = [{"duration": "1 year", "probability": 0.5}] * 2
    with pytest.raises(UnsupportedError, match="projection follows"):
        whole([[2]], schedule={"type": "stochastic", "seed": 1, "seasons": seasons}).solve("eigen")


def test_the_command_prints_eigenvalues_as_json_and_draws(cli, example, examples, tmp_path):
    printed = json.loads(cli("run", examples / "leslie.toml", "--solver", "eigen", "--json").stdout)
    assert printed["eigenvalues"]["real"] == pytest.approx([2, -1, -1])
    result = example("leslie").solve("eigen")
    row = result.to_pandas("transitions").query("`from` == 'old' and to == 'young'")
    assert row["elasticity"].item() == pytest.approx(1 / 9)
    assert len(plot(result, tmp_path / "eigen.png").axes) == 4
