import json
import math

import numpy as np
import pytest

from popdyn import (
    Demography,
    InputError,
    Model,
    Periodic,
    PopdynWarning,
    Scenario,
    Season,
    frozen,
)
from popdyn.plot import plot
from popdyn_demography import BevertonHolt, BevertonHoltMap, GeometricMap, Ricker

U = np.array([[0, 0, 0], [0.5, 0, 0], [0, 0.4, 0]])
F = np.array([[0, 6, 10], [0, 0, 0], [0, 0, 0]])
SEASONS = [Season("1 year"), Season("2 years", {"demography.reproduction": F / 10})]


@frozen
class Drawn(Periodic):
    is_random = True

    def cycle(self, step):
        return None

    def sequence(self, step, steps):
        return (np.random.default_rng(1).random(steps) < 0.5).astype(np.intp)


def test_the_lecture_notes_totals_are_reproduced(example):
    result = example("leslie").solve()
    assert result.totals == pytest.approx([130, 835, 696, 2765, 3758, 9687, 16804], rel=1e-13)
    assert result.counts[1] == pytest.approx([800, 15, 20])
    assert result.growth_factor == pytest.approx(2)
    assert result.realised_growth_factor == pytest.approx((16804 / 130) ** (1 / 6))
    assert result.equilibria == ()


@pytest.mark.parametrize("schedule", [Periodic(SEASONS), Drawn(SEASONS)])
@pytest.mark.parametrize("scale", [math.inf, 300])
def test_seasons_chance_and_crowding_combine_as_in_a_plain_loop(example, schedule, scale):
    law = Ricker(scale) if scale < math.inf else None
    changes = {"schedule": schedule, "demography.fecundity_law": law}
    model = example("leslie").replace(changes | {"scenario.duration": "30 years"})
    n = np.array([30.0, 50, 50])
    for season in model.sequence(30):
        n = (U + F / (10 if season else 1) * math.exp(-n.sum() / scale)) @ n
    result = model.solve()
    assert result.counts[-1] == pytest.approx(n, rel=1e-10)
    assert (result.growth_factor is None) == schedule.is_random


def test_a_long_run_keeps_its_logarithm_and_structure_exact(example, tmp_path):
    model = example("leslie").replace({"scenario.duration": "5000 years"})
    with pytest.warns(PopdynWarning, match="counts are held"):
        result = model.solve()
    weight = (30 + 4 * 50 + 5 * 50) / (100 + 4 * 25 + 5 * 5) * 130  # v = (1, 4, 5)
    assert result.final_log10_total == pytest.approx(math.log10(weight) + 5000 * math.log10(2))
    assert list(result.final_structure.values()) == pytest.approx(np.array([100, 25, 5]) / 130)
    assert result.final_total is None
    assert np.isfinite(result.counts).all()
    json.dumps(result.to_dict(), allow_nan=False)
    assert plot(result, tmp_path / "long.png").axes[0].get_ylabel() == "log10 of the total"


def test_a_population_recovers_from_below_the_smallest_float():
    seasons = [Season("200 days", {"demography.growth_factor": 1e-3}), Season("300 days")]
    demography = GeometricMap(growth_factor=100, step="1 day")
    model = Model(demography, schedule=Periodic(seasons), scenario=Scenario("500 days"))
    result = model.solve("projection")
    assert result.log10_totals[200] == pytest.approx(-600)
    assert result.final_total == pytest.approx(1)
    assert result.extinction_time is None


def test_a_structured_equilibrium_is_where_crowding_cancels_r0(example):
    model = example("leslie").replace({"demography.fecundity_law": Ricker(300)})
    _, positive = model.solve().equilibria
    n = 300 * math.log(5) * np.array([1, 0.5, 0.2]) / 1.7
    jacobian = U + F / 5 - np.outer(F @ n / 5, np.ones(3)) / 300
    assert list(positive.counts.values()) == pytest.approx(n, rel=1e-9)
    assert positive.multiplier == pytest.approx(np.abs(np.linalg.eigvals(jacobian)).max())


def test_a_slow_life_cycle_has_its_equilibrium_found_from_a_short_run(example):
    model = example("dimidiata").replace({"demography.fecundity_law": BevertonHolt(50)})
    survival, reproduction = model.demography.matrices()
    net = (reproduction @ np.linalg.inv(np.eye(2) - survival))[0, 0]
    result = model.replace({"scenario.duration": "2 weeks"}).solve("projection")
    assert result.equilibria[-1].total == pytest.approx(50 * (net - 1), rel=1e-8)


def test_under_seasons_the_equilibrium_returns_every_cycle():
    seasons = [Season("1 year"), Season("1 year", {"demography.capacity": 50})]
    demography = BevertonHoltMap(growth_factor=2, capacity=100, step="1 year")
    result = Model(demography, schedule=Periodic(seasons)).solve("projection")
    # In x = 1/u each year is linear: x becomes x/2 + 1/2K.
    assert result.equilibria[-1].total == pytest.approx(0.75 / (1 / 400 + 1 / 100))
    assert result.equilibria[-1].multiplier == pytest.approx(0.25)
    assert result.final_total == pytest.approx(60)


def test_an_allee_effect_has_an_unstable_threshold():
    @frozen
    class Mating(Demography):
        stages = ("adult",)

        def survival_matrix(self, n):
            return [[0]]

        def reproduction_matrix(self, n):
            return [[250 * n[0] / (10_000 + n[0] ** 2)]]

    found = Model(Mating(step="1 year")).solve("projection").equilibria
    assert [each.total for each in found] == pytest.approx([0, 50, 200])
    assert [each.stable for each in found] == [True, False, True]


def test_ceilings_and_thresholds_apply_to_counts():
    capped = GeometricMap(growth_factor=2, ceiling={"population": 20}, step="1 year")
    result = Model(capped).solve("projection")
    assert result.totals[:7].tolist() == [1, 2, 4, 8, 16, 20, 20]
    assert result.equilibria[-1].total == pytest.approx(20)
    fading = GeometricMap(growth_factor=0.5, extinction_threshold=0.1, step="1 year")
    assert Model(fading).solve("projection").extinction_time.m_as("year") == 4


def test_a_density_per_metre_and_an_endless_run_are_refused(example):
    with pytest.raises(InputError, match="not a density without space"):
        example("ricker").replace({"demography.capacity": "5 / m"}).solve()
    with pytest.raises(InputError, match=r"scenario\.duration.*above the limit"):
        example("ricker").replace({"scenario.duration": "1e9 years"}).solve()


def test_the_command_writes_the_counts_of_each_stage(cli, examples, tmp_path):
    done = cli("run", examples / "leslie.toml", "--json", "--out", tmp_path / "counts.csv")
    assert json.loads(done.stdout)["final_total"] == pytest.approx(16804)
    header = (tmp_path / "counts.csv").read_text(encoding="utf-8-sig").splitlines()[0]
    assert header == "time (year),total,log10_total,young,middle,old"
