"""Distributions of scipy.stats as kernels, which also tries the numerics on many shapes."""

import math

import numpy as np
import pytest
from scipy import optimize, special, stats

import popdyn
from popdyn import InputError, Kernel, PopdynWarning, frozen
from popdyn_kernels import DistanceGamma, DistanceScipy, LineScipy


def named(law):
    return getattr(getattr(law, "dist", None), "name", "")


@pytest.mark.parametrize(
    "law",
    [
        stats.alpha(8),
        stats.burr12(30, 20),
        stats.fisk(300),
        stats.gengamma(200, 0.9),
        stats.genextreme(-0.005),
        stats.gennorm(0.97),
        stats.genpareto(1e-5),
        stats.invgamma(500),
        stats.jf_skew_t(8, 4),
        stats.johnsonsu(0, 20),
        stats.lognorm(0.005),
        stats.ncf(27, 27, 0.4),
        stats.t(5000),
        stats.t(3, loc=1e5),
        stats.weibull_min(0.9999),
    ],
    ids=named,
)
def test_a_fat_tail_has_no_speed_however_nearly_thin(annual, law):
    assert annual(2.0, LineScipy(law, "m")).solve(warn=False).status == "accelerating"


@pytest.mark.parametrize("law", [stats.cauchy(), stats.lognorm(0.5)], ids=named)
def test_a_fat_tail_that_round_off_cuts_short_has_no_speed(annual, law):
    @frozen
    class Binned(Kernel):
        def density(self, x):
            return np.maximum(law.cdf(x + 0.5) - law.cdf(x - 0.5), 0)

    assert annual(2.0, Binned()).solve(warn=False).status == "accelerating"


@pytest.mark.parametrize(
    ("law", "log_mgf", "limit"),
    [
        (stats.exponnorm(0.05), lambda s: s * s / 2 - math.log1p(-0.05 * s), 20),
        (stats.gamma(0.3), lambda s: -0.3 * math.log1p(-s), 1),
        (stats.gamma(3000), lambda s: -3000 * math.log1p(-s), 1),
        (stats.gumbel_l(), lambda s: math.lgamma(1 + s), 500),
        (stats.gumbel_r(), lambda s: math.lgamma(1 - s), 1),
        (stats.hypsecant(), lambda s: -math.log(math.cos(math.pi * s / 2)), 1),
        (stats.invgauss(3), lambda s: (1 - math.sqrt(1 - 18 * s)) / 3, 1 / 18),
        (stats.laplace(-300), lambda s: -300 * s - math.log1p(-s * s), 1),
        (stats.ncx2(2, 5), lambda s: 5 * s / (1 - 2 * s) - math.log1p(-2 * s), 0.5),
        (stats.norm(1e4), lambda s: 1e4 * s + s * s / 2, 9),
        (stats.skewnorm(0.75), lambda s: s * s / 2 + math.log(2 * special.ndtr(0.6 * s)), 9),
    ],
    ids=named,
)
@pytest.mark.parametrize("growth", [1.05, 1000])
def test_a_thin_tail_has_the_speed_of_its_mgf(annual, law, log_mgf, limit, growth):
    expected = optimize.minimize_scalar(
        lambda s: (math.log(growth) + log_mgf(s)) / s,
        bounds=(1e-6, limit),
        method="bounded",
        options={"xatol": 1e-13},
    ).fun
    speed = annual(growth, LineScipy(law, "km")).solve(warn=False).speed
    assert speed.m_as("km/year") == pytest.approx(expected, rel=1e-8)


def test_a_bounded_power_law_is_thin():
    assert LineScipy(stats.truncpareto(3, 1e9), "m").mgf_domain() == (-math.inf, math.inf)


def test_a_stable_law_is_interpolated_and_says_so():
    kernel, x = LineScipy(stats.levy_stable(1.5, 0), "m"), np.array([-30, 0.4, 3, 5000])
    np.testing.assert_allclose(kernel.density(x), stats.levy_stable.pdf(x, 1.5, 0), rtol=2e-3)
    assert kernel.mgf_domain() == (0, 0)
    assert "interpolated" in next(kernel.cautions())


def test_a_wrapped_law_of_distances_equals_the_bundled_one(annual):
    wrapped, own = DistanceScipy(stats.gamma(2.5, scale=10), "m"), DistanceGamma("10 m", 2.5)
    assert annual(2.0, wrapped).solve().speed.m == pytest.approx(annual(2.0, own).solve().speed.m)
    edges = np.linspace(-900, 900, 40)
    np.testing.assert_allclose(wrapped.cell_masses(edges), own.cell_masses(edges), rtol=1e-7)


def test_arguments_have_paths_and_survive_a_model_file(annual, tmp_path):
    model = annual(2.0, LineScipy(stats.norm(1, 4), "m"))
    model = model.replace({"dispersal.plant.arguments.scale": 8})
    assert model.solve().speed.magnitude == pytest.approx(1 + 8 * math.sqrt(2 * math.log(2)))
    popdyn.save(model, tmp_path / "model.toml")
    assert popdyn.load(tmp_path / "model.toml") == model


def test_a_law_of_distances_used_as_a_displacement_draws_a_warning(annual):
    with pytest.warns(PopdynWarning, match="use distance-scipy"):
        annual(2.0, LineScipy("rayleigh", "m")).solve()


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (("gama", "m"), 'Did you mean "gamma"'),
        (("describe", "m"), "no continuous distribution"),
        ((stats.poisson(3), "m"), "not one of the named continuous"),
        (("gamma", "m"), "arguments.a is missing"),
        (("gamma", "m", {"a": -1}), "outside the range"),
        (("expon", "m", {"rate": 1}), "not an argument of expon"),
        ((stats.gamma([1, 2]), "m"), "one finite number"),
        (("norm", "m"), "takes negative values"),
        (("expon", "days"), "is not a length"),
    ],
)
def test_a_wrong_distribution_is_refused(arguments, message):
    with pytest.raises(InputError, match=message):
        DistanceScipy(*arguments)
