import json

import numpy as np
import pytest

from popdyn_demography import LifeTable


@pytest.fixture(scope="module")
def case(shared):
    folder = shared / "data" / "lifetables"
    expected = json.loads((folder / "expected.json").read_text(encoding="utf-8"))

    def analyse(name, unit):
        found = LifeTable.analyse(folder / name, age_unit=unit, interval="jackknife", warn=False)
        return found, expected[name]

    return analyse


def assert_same_growth(found, expected):
    values = found.R0, found.r.m, found.cohort_generation_time.m, found.generation_time.m
    assert values == pytest.approx([expected[key] for key in ("R0", "r", "Tc", "T")], rel=1e-9)


@pytest.mark.parametrize("group", ["Group1", "Group2"])
def test_individual_records_agree_with_lifertable_and_the_euler_lotka_root(case, group):
    analysis, expected = case("lifertable_insects.csv", "day")
    found, peer = analysis.groups[group], expected["groups"][group]
    assert_same_growth(found, peer["scipy"])
    assert found.sample_size == peer["n_females"]
    rows = np.isin(found.schedule["age"].m, peer["table"]["AGE"])
    np.testing.assert_allclose(found.schedule["survivorship"][rows], peer["table"]["Lx"])
    np.testing.assert_allclose(found.schedule["fecundity"][rows], peer["table"]["Mx"])
    net, limits = found.intervals["R0"], peer["jackknife"]["Ro"]
    assert (net.low, net.high) == pytest.approx((limits["Lower Limit"], limits["Upper Limit"]))
    assert net.standard_error**2 * found.sample_size == pytest.approx(limits["Var"])
    rate = found.intervals["r"]
    assert (rate.low + rate.high).m / 2 == pytest.approx(peer["scipy"]["r_jackknife_mean"])
    assert rate.standard_error.m == pytest.approx(peer["scipy"]["r_jackknife_se"])


def test_cohort_counts_agree_at_every_concentration(case):
    found, expected = case("morse_cadmium1.csv", "day")
    assert list(found.groups) == list(expected["scipy"])
    for name, group in found.groups.items():
        assert_same_growth(group, expected["scipy"][name])


def test_the_thar_agrees_with_demogr_but_for_its_last_year(case):
    found, expected = case("demogR_thar.csv", "year")
    peer, table = expected["peer"], found.schedule
    for ours, theirs in (("survivorship", "lx"), ("deaths", "ndx"), ("mortality", "nqx")):
        np.testing.assert_allclose(table[ours], peer[theirs], atol=5e-5)
    np.testing.assert_allclose(table["time_lived"].m[:-1], peer["nLx"][:-1], atol=5e-5)
    # demogR lets the last six animals live their whole last year; here they die evenly over it.
    half_year_more = table["life_expectancy"].m + 0.5 * (6 / 205) / table["survivorship"]
    np.testing.assert_allclose(half_year_more, peer["ex"], atol=5.001e-3)
