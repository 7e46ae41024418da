import math

import numpy as np
import pytest
from scipy.optimize import minimize_scalar

from popdyn import Model, Schedule, Season, frozen
from popdyn.sequences import Stochastic
from popdyn_demography import Matrix
from popdyn_kernels import Cauchy, Gaussian, Laplace, Uniform
from popdyn_solvers import NeubertCaswell

GOOD, BAD = np.array([[0.2, 4], [0.5, 0.7]]), np.array([[0.6, 0.5], [0.1, 0.8]])


def years(first, second, chance=None, **fields):
    seasons = [
        Season("1 year", {"demography.matrix": first}, name="a", probability=chance),
        Season("1 year", {"demography.matrix": second}, name="b"),
    ]
    return Stochastic(seasons, **fields)


def staged(schedule):
    life = Matrix(["young", "old"], GOOD, step="1 year")
    return Model(life, {"old": Laplace("2 m")}, schedule)


def sticky(leaving):
    return {"a": {"b": leaving}, "b": {"a": leaving}}


def test_good_and_bad_years_meet_the_closed_form(example):
    found, r = example("good_and_bad_years").solve(), math.log(2.4) / 2
    assert found.speed_error < 0.002 * found.speed
    assert abs(found.speed.m - math.sqrt(2 * 125 * r)) < 3 * found.speed_error.m
    assert abs(found.r.m - r) < 3 * found.r_error.m
    assert "standard error" in found.report()
    assert found.curve()["speed"].m.min() == pytest.approx(found.speed.m, rel=1e-4)


def test_two_stages_agree_with_a_loop_over_the_same_steps():
    model = staged(years(GOOD, BAD, transitions=sticky(0.3)))
    found = model.solve(NeubertCaswell(steps=1700), warn=False)
    sequence, warm_up = model.sequence(found.steps), found.steps // 17

    def speed(s):
        tilted, n, gains = np.array([GOOD, BAD]) * [1, 1 / (1 - 4 * s * s)], np.ones(2), []
        for season in sequence:
            n = tilted[season] @ n
            gains.append(math.log(n.sum()))
            n /= n.sum()
        return np.mean(gains[warm_up:]) / s

    expected = minimize_scalar(speed, bounds=(1e-3, 0.499), options={"xatol": 1e-8}).fun
    assert found.speed.m == pytest.approx(expected, rel=1e-10)


@pytest.mark.parametrize("leaving", [0.5, 0.03])
def test_the_errors_match_the_scatter_between_seeds(annual, leaving):
    model = annual(1, Gaussian("1 m"), schedule=years([[3]], [[0.8]], transitions=sticky(leaving)))
    models = [model.replace({"schedule.seed": seed}) for seed in range(50)]
    found, r = NeubertCaswell(tolerance=0.05).solve_many(models), math.log(2.4) / 2
    for scores in (
        [(each.speed.m - math.sqrt(2 * r)) / each.speed_error.m for each in found],
        [(each.r.m - r) / each.r_error.m for each in found],
    ):
        assert abs(np.mean(scores)) < 3 / math.sqrt(50)
        assert np.std(scores) == pytest.approx(1, abs=3 / math.sqrt(100))


def test_a_pinned_model_repeats_the_answer_and_is_smooth(example):
    found = example("good_and_bad_years").solve()
    pinned, path = found.pinned_model(), "demography.matrix.0.0"
    assert pinned.solve().to_dict() == found.to_dict()
    up, down = (pinned.replace({path: 3 + h}).solve().speed.m for h in (1e-4, -1e-4))
    good = np.mean(pinned.sequence(found.steps)[found.steps // 17 :] == 0)
    assert (up - down) / 2e-4 == pytest.approx(good / 3 / found.steepness.m, rel=1e-7)


def test_identical_seasons_give_the_constant_speed():
    found = staged(years(GOOD, GOOD)).solve()
    assert found.speed.m == pytest.approx(staged("constant").solve().speed.m, rel=1e-11)


def test_seasons_that_must_alternate_are_not_joined_end_to_start():
    model = staged(years([[0, 8], [0, 0]], [[0, 0], [0.5, 0]], transitions=sticky(1)))
    assert model.solve().growth_factor == pytest.approx(2)


def test_a_plugin_schedule_needs_only_its_sequence(annual):
    @frozen
    class Golden(Schedule):
        def environments(self):
            return [Season("1 year"), Season("1 year", {"demography.matrix": [[1]]})]

        def sequence(self, step, steps):
            return (np.arange(steps) * (math.sqrt(5) - 1) / 2 % 1 > 0.25).astype(int)

    found = annual(math.e**2, Gaussian("1 m"), schedule=Golden()).solve()
    assert abs(found.speed.m - 1) < 3 * found.speed_error.m < 0.006


@pytest.mark.parametrize(
    ("bad", "kernel", "status", "speed"),
    [
        (0.1, Gaussian("1 m"), "declining", None),
        (0.0, Gaussian("1 m"), "declining", None),
        (2, None, "stationary", 0),
        (2, Cauchy("1 m"), "accelerating", None),
        (1e40, Uniform("3 m"), "spreading", pytest.approx(3)),
    ],
)
def test_each_fate_has_its_status(annual, bad, kernel, status, speed):
    found = annual(1, kernel, schedule=years([[3]], [[bad]])).solve(NeubertCaswell(tolerance=0.02))
    assert (found.status, getattr(found.speed, "m", None)) == (status, speed)


def test_a_season_that_cannot_occur_does_not_count(annual):
    found = annual(1, Gaussian("1 m"), schedule=years([[0]], [[2]], chance=0)).solve()
    assert found.speed.m == pytest.approx(math.sqrt(2 * math.log(2)))


@pytest.mark.parametrize(
    ("schedule", "message"),
    [
        (years([[2]], [[0.5]]), "not known whether the population grows"),
        (years([[3]], [[0.5]]), "above the tolerance of 0.2%"),
        (years([[1e-9]], [[2]], chance=1e-7), "seasons.a began only 0 times"),
        (years([[3]], [[2]], transitions=sticky(0.01)), "too slowly to average out"),
    ],
)
def test_a_sample_that_is_too_short_says_so(annual, schedule, message):
    model = annual(1, Gaussian("1 m"), schedule=schedule)
    assert message in " ".join(model.solve(NeubertCaswell(max_steps=10_000), warn=False).warnings)


def test_the_simulators_agree_with_each_other_and_with_theory():
    model = staged(years(GOOD, BAD)).replace({"scenario.duration": "200 years"})
    runs = [model.solve(name, warn=False) for name in ("fft", "recursive", "trapezoid")]
    assert [run.front.m for run in runs] == pytest.approx([runs[0].front.m] * 3, rel=1e-4)
    theory = model.solve(NeubertCaswell(tolerance=0.01))
    scatter = theory.speed_error.m * math.sqrt(theory.steps / 200)
    assert abs(runs[0].front.m / 200 - theory.speed.m) < 3 * scatter
