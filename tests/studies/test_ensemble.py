import math

import numpy as np
import pytest

from popdyn import InputError, UnsupportedError
from popdyn.plot import plot
from popdyn.studies import ensemble
from popdyn_kernels import Gaussian

LINE = {"type": "line", "cell": "1 m"}


@pytest.fixture
def gamble(annual):
    """Make a model whose growth factor is drawn each year, from two."""

    def make(good, bad, years, **changes):
        seasons = [{"duration": "1 year", "demography.matrix": [[each]]} for each in (good, bad)]
        schedule = {"type": "stochastic", "seasons": seasons, "seed": 3}
        scenario = {"duration": f"{years} years"}
        return annual(1, Gaussian("5 m"), schedule=schedule, scenario=scenario).replace(changes)

    return make


def exact_fronts(result):
    """A linear model with a Gaussian kernel stays Gaussian, so its front has a formula."""
    model, steps = result.model, len(result.times) - 1
    growths = np.log([phase.demography.matrix[0, 0] for phase in model.phases])
    schedules = map(model.schedule.replicate, range(result.replicates))
    sequences = [schedule.sequence(model.step, steps) for schedule in schedules]
    variance = 25 * np.arange(1, steps + 1)
    peak = model.scenario.release["plant"] / np.sqrt(2 * math.pi * variance)
    excess = growths[sequences].cumsum(axis=1) + np.log(peak / model.scenario.front.threshold.m)
    return np.sqrt(2 * variance * np.where(excess > 0, excess, np.nan))


def test_each_front_and_the_quantiles_follow_the_formula(gamble, tmp_path):
    result = ensemble(gamble(4, 1.2, 30), 40, warn=False)
    exact = exact_fronts(result)
    np.testing.assert_allclose(result.fronts.m_as("m")[:, 1:], exact, rtol=2e-3)
    bands = np.quantile(exact, result.quantiles, axis=0, method="weibull")
    np.testing.assert_allclose(result.bands.m_as("m")[:, 1:], bands, rtol=2e-3)
    speeds = (exact[:, 29] - exact[:, 14]) / 15
    assert result.speed.m_as("m / year") == pytest.approx(np.median(speeds), rel=2e-3)
    assert result.front.m_as("m") == pytest.approx(np.median(exact[:, -1]), rel=2e-3)
    assert list(result.to_pandas())[:2] == ["time (year)", "front 5% (m)"]
    data = result.to_xarray()
    assert (data.fronts.dims, data.seed) == (("replicate", "time"), 3)
    plot(result, tmp_path / "fan.png")


def test_the_mean_speed_nears_the_closed_form(example):
    model = example("good_and_bad_years").replace(
        {"scenario.duration": "100 years", "scenario.habitat": LINE}
    )
    result = ensemble(model, 20, warn=False)
    expected = math.sqrt((25 + 225) * (math.log(3) + math.log(0.8)) / 2)
    assert abs(result.mean_speed.m - expected) < 3 * result.mean_speed_error.m < 0.1 * expected


def test_the_habitat_widens_until_it_holds_the_fastest_replicate(gamble):
    sticky = {"0": {"1": 0.002}, "1": {"0": 0.002}}
    model = gamble(200, 1.1, 60, **{"schedule.transitions": sticky, "scenario.habitat": LINE})
    first = model.replace({"schedule": model.schedule.replicate(0)}).solve("fft", warn=False)
    result = ensemble(model, 6, warn=False)
    exact = exact_fronts(result)
    assert np.nanmax(exact) > 1.5 * first.scenario.habitat.extent[1].m
    assert result.scenario.habitat.extent[1].m > np.nanmax(exact)
    assert not any("habitat" in note for note in result.warnings)


def test_a_habitat_that_is_given_stays_and_its_edge_is_reported(gamble):
    line = {"type": "line", "extent": ["-100 m", "100 m"], "cell": "1 m"}
    result = ensemble(gamble(4, 1.2, 30, **{"scenario.habitat": line}), 4, warn=False)
    assert result.scenario.habitat.extent[1].m == 100
    assert any("4 of 4 replicates" in note and "edge" in note for note in result.warnings)


def test_a_map_keeps_its_size(gamble):
    model = gamble(4, 1.2, 5, **{"scenario.habitat": LINE | {"quality": [1] * 400}})
    result = ensemble(model, 2, warn=False)
    assert result.model.scenario.habitat.bounds() == [(-200, 200)]
    assert "quality" not in result.to_dict()["scenario"]["habitat"]


def test_replicates_without_a_front_stay_in_every_quantile(gamble, tmp_path):
    result = ensemble(gamble(3, 0.4, 30), 40, warn=False)
    gone = np.isnan(exact_fronts(result)[:, -1])
    assert 0.1 < result.absent[-1] == gone.mean() < 0.5
    assert np.isnan(result.front_quantiles[0].m)
    assert result.speed_quantiles[0].m <= 0 < result.declining
    last = np.where(gone, -1, exact_fronts(result)[:, -1])
    assert result.front.m == pytest.approx(np.median(last), rel=2e-3)
    assert result.front.m < np.median(last[~gone])
    plot(result, tmp_path / "fan.png")


def test_extinct_replicates_are_counted(gamble):
    model = gamble(3, 0, 3, **{"schedule.seasons.1.probability": 0.2})
    result = ensemble(model, 40, warn=False)
    dead = [model.schedule.replicate(i).sequence(model.step, 3).any() for i in range(40)]
    assert result.extinct == result.declining == np.mean(dead) > 0
    assert result.failed == 0
    assert list(result.outputs["speed"].m == 0) == dead


def test_the_seed_fixes_the_answer_on_any_number_of_workers(gamble):
    def fronts(**options):
        return ensemble(gamble(4, 1.2, 10), 6, warn=False, **options).fronts.m.tolist()

    assert fronts() == fronts(jobs=2) == fronts(seed=3, jobs=3) != fronts(seed=4)


def test_what_cannot_make_an_ensemble_is_refused(gamble, example):
    with pytest.raises(UnsupportedError, match="needs a random schedule"):
        ensemble(example("dimidiata"))
    with pytest.raises(UnsupportedError, match="Use a simulator"):
        ensemble(gamble(4, 1.2, 10), solver="neubert-caswell")
    with pytest.raises(InputError, match=r"quantiles\.1 = 95 .* write 0\.95"):
        ensemble(gamble(4, 1.2, 10), quantiles=[0.5, 95])
