import json
import math

import numpy as np
import pytest
from scipy import stats

from popdyn import InputError, PopdynWarning, UnsupportedError
from popdyn.plot import plot
from popdyn.studies import uncertainty
from popdyn_kernels import Cauchy, Gaussian

SIGMA, GROWTH = "dispersal.plant.sigma", "demography.matrix.0.0"
PER_METRE = math.sqrt(2 * math.log(2.25))


@pytest.fixture
def plant(annual):
    return annual(2.25, Gaussian("8 m"))


class Tails:
    def __init__(self, fat):
        self.fat = fat

    def draw(self, rng):
        return Cauchy("1 m") if rng.random() < self.fat else Gaussian(f"{rng.uniform(6, 10)} m")


def bounds(interval):
    return [getattr(each, "magnitude", each) for each in (interval.lower, interval.upper)]


def test_the_interval_of_a_speed_proportional_to_a_distance_is_that_of_the_distance(plant):
    result = uncertainty(plant, {SIGMA: (stats.norm(800, 100), "cm")}, draws=3000, level=0.9)
    assert result.speed.m_as("m / year") == pytest.approx(8 * PER_METRE)
    assert result.interval.estimate.m_as("m / year") == pytest.approx(8 * PER_METRE)
    expected = PER_METRE * stats.norm(8, 1).ppf([0.05, 0.95])
    found = [each.m_as("m / year") for each in (result.interval.lower, result.interval.upper)]
    assert found == pytest.approx(expected, abs=0.15)  # three standard errors
    assert result.interval.lower.units == result.speed.units
    assert (result.declining, result.accelerating, result.invalid) == (0, 0, 0)


def test_declining_draws_count_as_no_spread(plant):
    result = uncertainty(plant, {GROWTH: stats.uniform(0.5, 2.5)}, draws=499)
    growths = result.inputs[GROWTH]
    assert result.declining == np.mean(growths < 1) == pytest.approx(0.2, abs=0.05)
    speeds = 8 * np.sqrt(2 * np.log(np.maximum(growths, 1)))
    expected = np.quantile(speeds, [0.025, 0.975], method="weibull")
    assert bounds(result.interval) == pytest.approx(expected)
    assert result.interval.lower.magnitude == 0
    assert result.interval.median.magnitude == pytest.approx(np.median(speeds))
    assert result.intervals["steepness"].defined == pytest.approx(1 - result.declining)
    assert result.to_pandas()["speed (m / year)"].to_numpy() == pytest.approx(speeds)


def test_accelerating_draws_count_as_infinite(plant, tmp_path):
    with pytest.warns(PopdynWarning, match="no upper limit"):
        result = uncertainty(plant, {"dispersal.plant": Tails(0.1)}, draws=300)
    assert result.accelerating == pytest.approx(0.1, abs=0.05)
    assert result.interval.upper.magnitude == math.inf
    assert "to infinite" in result.report()
    data = json.loads(json.dumps(result.to_dict(), allow_nan=False))
    assert data["intervals"]["speed"]["upper"] == {"value": None, "unit": "m / year"}
    plot(result, tmp_path / "fat.png")


def test_a_population_that_always_declines_has_an_interval_of_zero(annual, tmp_path):
    result = uncertainty(annual(0.5, Gaussian("8 m")), {GROWTH: "uniform(0.4, 0.6)"}, draws=50)
    assert (result.status, result.speed, result.declining) == ("declining", None, 1)
    assert str(result.interval) == "0 to 0 m / year"
    plot(result, tmp_path / "none.png")


def test_invalid_draws_are_counted_and_left_out_with_a_warning(plant):
    with pytest.warns(PopdynWarning) as raised:
        result = uncertainty(plant, {SIGMA: "normal(8 m, 8 m)"}, draws=200)
    assert "of the draws are invalid" in str(raised[0].message)
    negative = result.inputs[SIGMA].magnitude < 0
    assert result.invalid == negative.mean() > 0.1
    assert [bool(error) for error in result.outputs["error"]] == list(negative)
    assert result.interval.lower.magnitude > 0


def test_the_seed_fixes_the_draws_of_each_path_whatever_else_is_drawn(plant):
    def drawn(sources, seed):
        return list(uncertainty(plant, sources, draws=40, seed=seed).inputs[GROWTH])

    alone = {GROWTH: "uniform(2, 3)"}
    assert drawn(alone, 1) == drawn({SIGMA: "uniform(7 m, 9 m)"} | alone, 1) != drawn(alone, 2)


def test_paths_are_drawn_independently(plant):
    result = uncertainty(plant, {GROWTH: "uniform(2, 3)", SIGMA: "uniform(7 m, 9 m)"}, draws=400)
    assert abs(np.corrcoef(result.inputs[GROWTH], result.inputs[SIGMA].magnitude)[0, 1]) < 0.15
    assert result.to_xarray().speed.dims == ("draw",)
    assert result.to_pandas("intervals")["output"][0] == "speed"


@pytest.mark.parametrize(
    ("source", "mean", "sd"),
    [
        ("normal(0.6, 0.05)", 0.6, 0.05),
        ("lognormal(0.6, 0.3)", 0.6, 0.3),
        ("gamma(0.6, 0.3)", 0.6, 0.3),
        ("beta(0.6, 0.2)", 0.6, 0.2),
        ("uniform(0.2; 0,8)", 0.5, 0.6 / math.sqrt(12)),
        ("triangular(0.1, 0.4, 1)", 0.5, math.sqrt(0.63 / 18)),
        (stats.Normal(mu=0.6, sigma=0.05), 0.6, 0.05),
    ],
)
def test_a_named_distribution_has_the_moments_that_it_states(plant, source, mean, sd):
    drawn = uncertainty(plant, {GROWTH: source}, draws=600, warn=False).inputs[GROWTH]
    assert drawn.mean() == pytest.approx(mean, abs=3.5 * sd / math.sqrt(600))
    assert drawn.std() == pytest.approx(sd, rel=0.15)


def test_a_solver_without_a_speed_gives_intervals_for_what_it_has(example):
    model = example("dimidiata")
    sources = {"demography.life_history.lifetime_fecundity": "uniform(250, 350)"}
    result = uncertainty(model, sources, "lotka", draws=40, level=0.5, warn=False)
    assert result.intervals["R0"].lower < result.intervals["R0"].estimate
    with pytest.raises(UnsupportedError, match="gave no speed"):
        _ = result.interval


def test_too_few_draws_and_draws_far_from_the_model_are_pointed_out(plant):
    notes = uncertainty(plant, {SIGMA: "uniform(1 m, 2 m)"}, draws=20, warn=False).warnings
    assert "too few" in notes[0]
    assert "outside the interval" in notes[1]


@pytest.mark.parametrize(
    ("sources", "options", "message"),
    [
        ({SIGMA: stats.norm(8, 1)}, {}, "distribution has no unit"),
        ({SIGMA: "normal(8 days, 1 day)"}, {}, "is in m, and its distribution in day"),
        ({GROWTH: "normal(8 m, 1 m)"}, {}, "Leave the unit out"),
        ({SIGMA: "normal(8 m, 1)"}, {}, "mixes units"),
        ({SIGMA: "norml(8 m, 1 m)"}, {}, 'Did you mean "normal"'),
        ({SIGMA: "normal(8 m)"}, {}, r"Write normal\(mean, sd\)"),
        ({GROWTH: "beta(0.5, 0.6)"}, {}, "is impossible"),
        ({GROWTH: stats.norm(2, -1)}, {}, "cannot be drawn"),
        ({GROWTH: [1, 2]}, {}, "is no distribution"),
        ({"dispersal.plant.sigm": "normal(8 m, 1 m)"}, {}, 'Did you mean "sigma"'),
        ({"dispersal.plnt": Tails(0)}, {}, "^dispersal.plnt.*plant"),
        ({GROWTH: "uniform(-2, -1)"}, {}, "No draw could be solved"),
        ({}, {}, "must give distributions"),
        ({GROWTH: "uniform(2, 3)"}, {"level": 95}, "write 0.95"),
        ({GROWTH: "uniform(2, 3)"}, {"draws": 0}, "at least 2"),
        ({GROWTH: "uniform(2, 3)"}, {"seed": -1}, "at least 0"),
    ],
)
def test_bad_input_is_refused_with_the_reason(plant, sources, options, message):
    with pytest.raises(InputError, match=message):
        uncertainty(plant, sources, **options)
