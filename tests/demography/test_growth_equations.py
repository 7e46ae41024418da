import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from popdyn import InputError
from popdyn_demography import GompertzGrowth, LogisticGrowth, MalthusGrowth

LIMITED = [LogisticGrowth, GompertzGrowth]


def test_malthus_doubles_in_ln_2_over_r():
    result = MalthusGrowth("0.1 / week", initial=3, duration="70 days").solve()
    assert result.population == pytest.approx(3 * math.e)
    assert result.doubling_time.m_as("week") == pytest.approx(10 * math.log(2))
    assert result.inflection_time is result.inflection_population is None


def test_a_negative_rate_declines_to_a_stable_zero():
    result = MalthusGrowth("-2 / year").solve().to_dict()
    assert (result["status"], result["doubling_time"]) == ("declining", None)
    assert result["equilibria"] == [{"population": 0, "stable": True}]


def test_the_closed_forms_are_the_textbook_ones():
    setting = {"rate": "0.5 / day", "capacity": 1000, "initial": 10, "duration": "8 days"}
    logistic, gompertz = (law(**setting).solve().population for law in LIMITED)
    assert logistic == pytest.approx(1000 / (1 + 99 * math.exp(-4)), rel=1e-13)
    assert gompertz == pytest.approx(1000 * 0.01 ** math.exp(-4), rel=1e-13)


@pytest.mark.parametrize("law", LIMITED)
@given(rate=st.floats(1e-3, 1e3), decades=st.floats(-30, 8))
def test_the_integrated_curve_is_the_closed_form(law, rate, decades):
    result = law(f"{rate} / day", 500, initial=500 * 10**decades).solve()
    np.testing.assert_allclose(result.integrated, result.populations, rtol=1e-7)


@pytest.mark.parametrize(("law", "share"), [(LogisticGrowth, 1 / 2), (GompertzGrowth, 1 / math.e)])
def test_growth_is_fastest_at_the_inflection(law, share):
    model = law("2 / week", 800, initial=5)
    result = model.solve()
    steepest = np.gradient(result.integrated).argmax()
    assert abs(result.times[steepest] - result.inflection_time) < result.times[1]
    assert result.increase.argmax() == steepest
    then = model.replace({"duration": result.inflection_time}).solve()
    assert then.population == pytest.approx(800 * share) == result.inflection_population
    assert [(e.population, e.stable) for e in result.equilibria] == [(0, False), (800, True)]


@pytest.mark.parametrize("law", LIMITED)
@pytest.mark.parametrize("initial", [600, 800, 5000])
def test_a_population_above_the_inflection_never_passes_it(law, initial):
    assert law("2 / week", 800, initial=initial).solve().inflection_time is None


def test_growth_beyond_floats_is_refused():
    with pytest.raises(InputError, match=r'duration = "100 years" .* Shorten it'):
        MalthusGrowth("1 / week", duration="100 years").solve()
