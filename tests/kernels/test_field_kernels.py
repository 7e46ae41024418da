"""Laws of distances, plane densities and combined kernels, against formulas and SciPy."""

import math

import numpy as np
import pytest
from scipy import integrate, optimize, special, stats

import popdyn
from popdyn import InputError, Measure, PopdynWarning, Tail, frozen, length, metres
from popdyn.radial import DistanceLaw, PlaneDensity
from popdyn_kernels import (
    Cauchy,
    Dirac,
    DistanceEmpirical,
    DistanceExponential,
    DistanceGamma,
    DistanceLognormal,
    DistanceWald,
    DistanceWeibull,
    Drift,
    Gaussian,
    Laplace,
    Mixture,
    Plane2Dt,
    PlaneExponential,
    PlaneExponentialPower,
    PlaneGaussian,
    PlaneGeometric,
    TwoSided,
)

EDGES = np.r_[-np.inf, np.linspace(-200, 200, 42), np.inf]
FLIGHT = Mixture(
    {"stay": Dirac(), "walk": Laplace("3 m"), "ride": Laplace("9 m")}, {"stay": 0.3, "ride": 0.05}
)


def slowest(log_mgf, limit, growth=2.0):
    return optimize.minimize_scalar(
        lambda s: (math.log(growth) + log_mgf(s)) / s,
        bounds=(1e-6, limit),
        method="bounded",
        options={"xatol": 1e-14},
    ).fun


@pytest.mark.parametrize(
    ("kernel", "law"),
    [
        (DistanceExponential("10 m"), stats.expon(scale=10)),
        (DistanceGamma("10 m", 2.5), stats.gamma(2.5, scale=10)),
        (DistanceWeibull("10 m", 0.7), stats.weibull_min(0.7, scale=10)),
        (DistanceLognormal("10 m", 0.8), stats.lognorm(0.8, scale=10)),
        (DistanceWald("10 m", "4 m"), stats.invgauss(10 / 4, scale=4)),
        (PlaneGaussian("10 m"), stats.rayleigh(scale=10 / math.sqrt(2))),
        (PlaneExponential("10 m"), stats.gamma(2, scale=10)),
        (PlaneExponentialPower("10 m", 1.6), stats.gengamma(2 / 1.6, 1.6, scale=10)),
        (Plane2Dt("10 m", 3.5), stats.burr12(2, 2.5, scale=10)),
        (PlaneGeometric("10 m", 6), stats.betaprime(2, 4, scale=10)),
    ],
    ids=lambda value: type(value).__name__,
)
def test_a_radial_kernel_is_the_marginal_of_its_law_of_distances(kernel, law):
    r = np.array([0.3, 5, 20, 45])
    np.testing.assert_allclose(kernel.log_distance_density(r), law.logpdf(r), rtol=1e-10)
    np.testing.assert_allclose(kernel.log_farther(r), law.logsf(r), rtol=1e-9, atol=1e-14)
    assert kernel.distance_moment(1) == pytest.approx(law.mean())
    assert kernel.moment(2) == pytest.approx(law.moment(2) / 2)
    beyond = integrate.quad(lambda a: law.sf(45 / math.cos(a)), 0, math.pi / 2, epsabs=0)[0]
    assert kernel.cell_masses(np.array([45, np.inf]))[0] == pytest.approx(beyond / math.pi, 1e-7, 0)
    rows = kernel.plane_masses(EDGES, np.array([-np.inf, -4, 9, np.inf]))
    np.testing.assert_allclose(rows.sum(axis=0), kernel.cell_masses(EDGES), rtol=1e-7)


def test_the_three_exponentials_have_three_speeds(annual):
    powers = {DistanceExponential: 0.5, Laplace: 1, PlaneExponential: 1.5}
    for family, power in powers.items():
        expected = slowest(lambda s, power=power: -power * math.log1p(-100 * s * s), 0.1)
        assert annual(2.0, family("10 m")).solve().speed.magnitude == pytest.approx(expected, 1e-10)


@pytest.mark.parametrize(
    ("radial", "line"),
    [
        (PlaneGaussian("10 m"), Gaussian(f"{10 / math.sqrt(2)} m")),
        (Plane2Dt("10 m", 1.5), Cauchy("10 m")),
        (TwoSided(DistanceExponential("10 m")), Laplace("10 m")),
    ],
)
def test_known_marginals_hold_far_into_the_tail(radial, line):
    edges = np.linspace(-240, 240, 300)
    np.testing.assert_allclose(radial.log_density(edges), line.log_density(edges), atol=1e-8)
    np.testing.assert_allclose(radial.cell_masses(edges), line.cell_masses(edges), rtol=1e-7)


def test_the_slowest_wald_wave_can_lie_at_the_limit_of_the_mgf(annual):
    kernel, limit = DistanceWald("10 m", "2 m"), 0.01
    edge = integrate.quad(lambda a: math.exp(0.2 * (1 - math.sqrt(1 - math.cos(a)))), 0, math.pi)[0]
    result = annual(50.0, kernel).solve()
    assert result.steepness.magnitude == pytest.approx(limit)
    assert result.speed.magnitude == pytest.approx(math.log(50 * edge / math.pi) / limit, 1e-9)
    assert kernel.log_mgf(np.array([1.001 * limit]))[0] == math.inf


def test_a_weibull_is_continuous_in_its_shape_at_the_exponential():
    s = np.array([0.01, 0.09, 0.0999])
    nearly = DistanceWeibull("10 m", 1 + 1e-10).log_mgf(s)
    np.testing.assert_allclose(nearly, -np.log1p(-100 * s * s) / 2, rtol=1e-6)


def test_a_formula_alone_makes_a_law_of_distances_or_a_plane_density():
    @frozen
    class Distances(DistanceLaw):
        def distance_density(self, r):
            return r * np.exp(-r / 10) / 100

    @frozen
    class Plane(PlaneDensity):
        scale: Measure = length(positive=True)

        def plane_density(self, r):
            return np.exp(-r / metres(self.scale)) / (200 * math.pi)

    s, known = np.array([-0.05, 0.02, 0.095]), PlaneExponential("10 m")
    for kernel in (Distances(), Plane("10 m")):
        np.testing.assert_allclose(kernel.log_mgf(s), -1.5 * np.log1p(-100 * s * s), rtol=1e-8)
        np.testing.assert_allclose(kernel.cell_masses(EDGES), known.cell_masses(EDGES), rtol=1e-7)
        assert kernel.distance_moment(1) == pytest.approx(20)
    with pytest.raises(InputError, match=r"total mass of 0\.25"):
        Plane("5 m").mgf_domain()


def test_the_empirical_kernel_averages_bessel_functions_and_warns_of_its_tail(annual):
    r = np.array([0, 2, 2, 7, 30.0])
    with pytest.warns(PopdynWarning, match="no move beyond 30 m"):
        speed = annual(2.0, DistanceEmpirical(r, "m")).solve().speed.magnitude
    assert speed == pytest.approx(slowest(lambda s: math.log(special.i0(s * r).mean()), 5), 1e-9)


def test_the_empirical_kernel_lays_arcs_on_a_plane():
    masses = DistanceEmpirical([0, 2], "m").plane_masses(np.array([-1, 1, 3]), np.array([-1, 1, 3]))
    np.testing.assert_allclose(masses, [[1 / 2, 1 / 12], [1 / 12, 1 / 24]])


def test_the_empirical_kernel_reads_a_file_of_individuals_only(tmp_path):
    (path := tmp_path / "moves.csv").write_text("distance (km)\n1\n5\n")
    assert DistanceEmpirical(file=path) == DistanceEmpirical([1, 5], "km")
    path.write_text("distance (km),seeds\n1,40\n5,2\n")
    with pytest.raises(InputError, match="If each row is one individual"):
        DistanceEmpirical(file=path)


def test_a_mixture_averages_the_mgfs_and_its_shares_have_paths(annual):
    def log_mgf(s, ride):
        return math.log(0.3 + (0.7 - ride) / (1 - 9 * s * s) + ride / (1 - 81 * s * s))

    for ride in (0.05, 1e-6):
        model = annual(2.0, FLIGHT).replace({"dispersal.plant.shares.ride": ride})
        expected = slowest(lambda s, ride=ride: log_mgf(s, ride), 1 / 9)
        assert model.solve().speed.magnitude == pytest.approx(expected, 1e-8)


def test_any_share_of_a_heavy_tail_takes_away_the_speed():
    parts = {"near": Gaussian("1 m"), "far": Cauchy("1 m")}
    assert Mixture(parts, {"far": 1e-12}).tail_class == Tail.HEAVY
    assert Mixture(parts, {"far": 0}).tail_class == Tail.THIN


@pytest.mark.parametrize(
    ("shares", "message"),
    [
        ({"stay": 0.3}, "lacks walk and ride"),
        ({"stay": 0.7, "walk": 0.7}, "above 1"),
        ({"stay": 0.3, "walk": 0.3, "ride": 0.3}, "Leave one out"),
        ({"stay": 0.3, "rid": 0.1}, 'Did you mean "ride"'),
    ],
)
def test_shares_that_do_not_add_up_are_refused(shares, message):
    with pytest.raises(InputError, match=message):
        Mixture(FLIGHT.kernels, shares)


def test_drift_adds_to_one_front_what_it_takes_from_the_other(annual):
    result = annual(2.0, Drift(Gaussian("5 m"), "3 m", "9 m")).solve()
    still = 5 * math.sqrt(2 * math.log(2))
    assert result.speed.magnitude == pytest.approx(still + 3)
    assert result.speed_left.magnitude == pytest.approx(still - 3)


def test_drift_shifts_the_plane_along_both_axes():
    edges = np.arange(-60.5, 61)
    masses, nodes = (
        Drift(Gaussian("5 m"), "3 m", "-9 m").plane_masses(edges, edges),
        edges[1:] - 0.5,
    )
    assert (masses.sum(axis=0) @ nodes, masses.sum(axis=1) @ nodes) == pytest.approx((3, -9))


@pytest.mark.parametrize(
    ("kernel", "solvers"),
    [
        (FLIGHT, ["recursive", "trapezoid"]),
        (DistanceWald("10 m", "30 m"), ["trapezoid"]),
        (DistanceExponential("10 m"), []),
        (DistanceEmpirical([0, 2, 2, 7, 30], "m"), ["trapezoid"]),
        (Drift(PlaneExponential("5 m"), "-3 m"), ["trapezoid"]),
        (Drift(Mixture({"stay": Dirac(), "go": Gaussian("5 m")}, {"stay": 0.8}), "3.3 m"), []),
    ],
    ids=lambda value: type(value).__name__,
)
def test_simulated_fronts_approach_the_analytic_speed(annual, kernel, solvers):
    model = annual(2.0, kernel, scenario={"duration": "100 years"})
    expected, simulated = (model.solve(s, warn=False).speed.magnitude for s in (None, "fft"))
    assert simulated == pytest.approx(expected, rel=0.015)
    for solver in solvers:
        assert model.solve(solver, warn=False).speed.magnitude == pytest.approx(simulated, 1e-6)


def test_a_nested_kernel_saves_and_loads(annual, tmp_path):
    kernels = {"seen": DistanceEmpirical([1, 4], "km"), "river": TwoSided(DistanceGamma("3 m", 2))}
    model = annual(2.0, Drift(Mixture(kernels, {"river": 0.1}), y="2 m"))
    popdyn.save(model, tmp_path / "model.toml")
    assert popdyn.load(tmp_path / "model.toml") == model


@pytest.mark.parametrize("kernel", [Laplace("3 m"), {"type": "laplace", "mean_distance": "3 m"}])
def test_a_displacement_is_not_taken_for_a_law_of_distances(kernel):
    with pytest.raises(InputError, match="is not a Radial"):
        TwoSided(kernel)


@pytest.mark.parametrize(
    ("kernel", "law"),
    [
        (DistanceGamma("1 m", 2.5), lambda s: (1 - s) ** -2.5),
        (DistanceGamma("1 m", 14), lambda s: (1 - s) ** -14),
        (DistanceWald("1 m", "2 m"), lambda s: np.exp(2 * (1 - np.sqrt(1 - s)))),
        (DistanceEmpirical([0, 3], "m"), lambda s: (1 + np.exp(3 * s)) / 2),
    ],
)
def test_the_transform_averages_that_of_the_distance_over_directions(kernel, law):
    s = 0.5 + 1j * np.array([0, 0.7, 3, 20])
    expected = law(np.outer(s, np.cos((np.arange(4000) + 0.5) * math.pi / 4000))).mean(axis=1)
    np.testing.assert_allclose(kernel.transform(s), expected, atol=1e-9 * abs(expected[0]))
