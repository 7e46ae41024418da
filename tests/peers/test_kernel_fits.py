"""Kernel fits against dispfit 0.1.0 and the scripts of Ellner, Childs and Rees (2016)."""

import json

import pytest

from popdyn.fitting import fit_kernel
from popdyn.io.tables import Reading

DISPFIT = {
    "rayleigh": "plane-gaussian",
    "exponential": "plane-exponential",
    "general normal": "plane-exponential-power",
    "2Dt": "plane-2dt",
    "geometric": "plane-geometric",
    "lognormal": "distance-lognormal",
    "wald": "distance-wald",
    "weibull": "distance-weibull",
    "gamma": "distance-gamma",
}


@pytest.fixture(scope="module")
def folder(shared):
    return shared / "data" / "dispersal"


@pytest.fixture(scope="module")
def peers(folder):
    return json.loads((folder / "expected.json").read_text())


@pytest.fixture(scope="module")
def acorns(folder):
    fit = fit_kernel(folder / "Pausas2Ellner.csv", "m", warn=False)
    return {each.family: each for each in fit.families}


@pytest.mark.parametrize(("theirs", "ours"), DISPFIT.items())
def test_acorn_fits_are_at_least_as_likely_as_dispfits(acorns, peers, theirs, ours):
    peer, own = peers["acorns"]["dispfit"][theirs], acorns[ours]
    gain = own.log_likelihood + peer["neg_loglik"] - peers["acorns"]["sum_log_2_pi_r"]
    assert -1e-9 < gain < 1e-3
    for number, estimate in enumerate(own.parameters.values(), 1):
        ends = [getattr(end, "magnitude", end) for end in (estimate.low, estimate.high)]
        expected = [peer["table"][f"Parameter {number} {end} CI"] for end in ("lower", "upper")]
        assert ends == pytest.approx(expected, rel=0.01)


@pytest.mark.parametrize("name", ["lognormal", "exponential", "gamma"])
def test_acorn_fits_are_at_least_as_likely_as_the_books(acorns, peers, name):
    gain = acorns[f"distance-{name}"].log_likelihood - peers["acorns"]["ipmbook"][name]["loglik"]
    assert -1e-9 < gain < 1e-3


def test_heather_seed_traps_are_fitted_at_least_as_well_as_by_a_power_law(folder, peers):
    families = ["plane-geometric", "plane-2dt"]
    fit = fit_kernel(folder / "calluna_seed_traps.csv", families=families, warn=False)
    assert all(f.log_likelihood >= peers["calluna"]["R_glm"]["loglik"] for f in fit.families)
    assert fit.status == "accelerating"


def test_beetle_recaptures_give_the_gaussian_of_their_authors(folder, peers):
    reading, families = Reading(columns={"count": "ntrap"}), ["plane-gaussian", "distance-wald"]
    fit = fit_kernel(
        folder / "owens_recap.csv", "m", families=families, reading=reading, warn=False
    )
    sigma = fit.families[1].kernel.moment(2) ** 0.5
    assert sigma == pytest.approx(peers["pshb"]["scipy_mle"]["sigma"], rel=1e-5)
    assert fit.observations == peers["pshb"]["n_caught"]
    assert fit.family == "distance-wald"
