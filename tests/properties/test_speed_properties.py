import math

import numpy as np
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st

from popdyn import Line, Model, Periodic, Season, as_quantity
from popdyn_demography import BevertonHolt, LifeHistory, Rates, Ricker, TwoStage
from popdyn_kernels import ExponentialPower, Gaussian, Laplace, Uniform

FAMILIES = [Laplace, Gaussian, Uniform, lambda scale: ExponentialPower(scale, 1.5)]
shares = st.floats(0.3, 0.95)
rates = st.builds(Rates, st.floats(1, 30), shares, shares, st.floats(0.05, 0.95))
families = st.sampled_from(FAMILIES)
sizes = st.floats(0.01, 1e4)


def insect(rates, kernel, key="adult", law=None, **fields):
    model = Model(TwoStage(rates=rates, step="1 week", fecundity_law=law), {key: kernel}, **fields)
    assume(np.linalg.eigvals(np.add(*model.demography.matrices())).real.max() > 1.05)
    return model


def speed(model):
    return model.solve().speed.m_as("m/week")


@given(rates, families, sizes, st.floats(0.01, 100))
def test_the_speed_scales_with_distance(rates, family, size, factor):
    near, far = (insect(rates, family(f"{each} m")) for each in (size, size * factor))
    assert speed(far) == pytest.approx(factor * speed(near), rel=1e-9)


@given(
    rates,
    families,
    st.sampled_from(["fecundity", "adult_survival", "juvenile_survival", "maturation"]),
)
def test_the_speed_rises_with_every_vital_rate(rates, family, name):
    model, path = insect(rates, family("30 m")), f"demography.rates.{name}"
    assert speed(model.replace({path: model.get(path) * 1.02})) > speed(model)


@given(families, sizes, st.sampled_from(["km", "cm", "mi"]), st.sampled_from(["h", "day", "year"]))
def test_the_speed_is_independent_of_the_units(family, size, length, time):
    def model(length, time):
        development, lifespan, step = (as_quantity(f"{n} days").to(time) for n in (200, 400, 7))
        insect = TwoStage(LifeHistory(development, lifespan, 0.5, 100), step=step)
        return Model(insect, {"adult": family(as_quantity(size, "m").to(length))})

    length = {"mi": "mile"}.get(length, length)
    assert speed(model(length, time)) == pytest.approx(speed(model("m", "week")), rel=1e-9)


@given(rates, families, st.sampled_from(["adult", "juvenile", "offspring", "juvenile->adult"]))
def test_the_speed_is_at_most_that_with_all_stages_dispersing(rates, family, key):
    kernel = family("30 m")
    assert 0 < speed(insect(rates, kernel, key)) <= speed(insect(rates, kernel, "*"))


@given(rates, families, st.lists(st.integers(1, 400), min_size=1, max_size=4))
def test_identical_seasons_equal_the_constant_model(rates, family, lengths):
    constant = insect(rates, family("30 m"))
    seasons = Periodic([Season(f"{length} weeks") for length in lengths])
    assert speed(constant.replace({"schedule": seasons})) == pytest.approx(
        speed(constant), rel=1e-9
    )


@settings(max_examples=12)
@given(rates, families, st.sampled_from([None, Ricker("3 / m"), BevertonHolt("3 / m")]))
def test_a_simulated_front_stays_under_the_linear_bound(rates, family, law):
    """Chernoff: n(t, x) ≤ C exp(s(ct - x)), with C set by the release and the densest landing."""
    scenario = {"duration": "60 weeks", "front": {"threshold": "0.1 / m"}, "release": {"adult": 1}}
    kernel = family("10 m")
    model = insect(rates, kernel, law=law, scenario=scenario)
    theory, run = model.solve(), model.solve("fft", warn=False)
    s, cell = theory.steepness.m, run.scenario.habitat.cell.m
    height = 1 / cell / theory.front_structure["adult"]
    grid_bias = (s * cell) ** 2 / 24 / s
    bound = (theory.speed.m + grid_bias) * run.times.m + math.log(height / 0.1) / s + cell
    assert not np.any(run.fronts.m > bound)
    assert run.front.m > theory.speed.m * 60 / 2


@settings(max_examples=12)
@given(
    rates,
    st.floats(3, 20),
    st.sampled_from(["adult", "offspring", "*"]),
    st.sampled_from(["cells", "nodes"]),
    st.sampled_from(["before-dispersal", "after-dispersal"]),
)
def test_the_three_simulators_agree(rates, size, key, sampling, order):
    scenario = {"duration": "30 weeks", "habitat": Line(["-700 m", "1500 m"], "1 m")}
    law = BevertonHolt("3 / m")
    model = insect(rates, Laplace(f"{size} m"), key, law, scenario=scenario, crowding=order)
    direct, *others = (
        model.replace({"solver": {"type": name, "sampling": sampling}}).solve(warn=False)
        for name in ("trapezoid", "fft", "recursive")
    )
    for other in others:
        np.testing.assert_allclose(other.fronts.m, direct.fronts.m, rtol=1e-8)
        np.testing.assert_allclose(
            other.densities["adult"].m, direct.densities["adult"].m, rtol=1e-6, atol=1e-12
        )
