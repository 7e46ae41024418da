import math
import tracemalloc

import numpy as np
import pytest
from scipy import stats

from popdyn import Line, Model, PopdynWarning, UnsupportedError
from popdyn_demography import BevertonHolt, LogisticMap, Ricker
from popdyn_kernels import Cauchy, Dirac, Drift, ExponentialPower, Gaussian, Laplace, Uniform
from popdyn_solvers import FFT, Recursive, Trapezoid

CROWDING = BevertonHolt("5 / m")
BOUNDARIES = ["absorbing", "reflecting", "renormalised", "periodic"]


def dense(kernel, x, boundary):
    """The whole dispersal matrix on unit cells, written the slow and obvious way."""
    cells = len(x)
    period = {"periodic": cells, "reflecting": 2 * (cells - 1)}.get(boundary, 0)
    laps = range(-300, 301) if period else [0]
    most = 301 * period + 2 * cells
    masses = kernel.cell_masses(np.arange(-most, most + 2) - 0.5)
    i, j = np.indices((cells, cells))
    matrix = sum(masses[i - j + lap * period + most] for lap in laps)
    if boundary == "reflecting":
        matrix += sum(masses[i + j + lap * period + most] for lap in laps)
    if boundary != "periodic":
        matrix[:, [0, -1]] /= 2
    return matrix / matrix.sum(axis=1, keepdims=True) if boundary == "renormalised" else matrix


@pytest.mark.parametrize("boundary", BOUNDARIES)
@pytest.mark.parametrize("left", [-40, -13])
@pytest.mark.parametrize("solver", [Trapezoid(), FFT(), Recursive()], ids=type)
def test_each_boundary_matches_a_dense_matrix(annual, solver, left, boundary):
    habitat, kernel = Line([f"{left} m", "40 m"], "1 m", boundary), Laplace("6 m")
    scenario = {"habitat": habitat, "duration": "12 years", "release": {"plant": 3}}
    found = annual(2, kernel, law=CROWDING, scenario=scenario).solve(solver, warn=False)
    n, matrix = 3.0 * (found.x.m == 0), dense(kernel, found.x.m, boundary)
    for _ in range(12):
        n = matrix @ (2 * n / (1 + n / 5))
    np.testing.assert_allclose(found.densities["plant"].m, n, rtol=1e-9)


@pytest.mark.parametrize("kernel", [Gaussian("9 m"), Cauchy("4 m"), Uniform("70 m")], ids=type)
@pytest.mark.parametrize("boundary", ["absorbing", "reflecting", "periodic"])
@pytest.mark.parametrize("left", ["-40 m", "-20.3 m"])
def test_everyone_is_accounted_for(annual, kernel, boundary, left):
    scenario = {"habitat": Line([left, "40 m"], "1 m", boundary), "duration": "30 years"}
    found = annual(1, kernel, scenario=scenario).solve(FFT(), warn=False)
    assert found.population + found.lost == pytest.approx(10, rel=1e-9)
    assert (found.lost > 1) == (boundary == "absorbing")


def test_a_linear_model_has_its_gaussian_solution_far_into_the_tail(annual):
    scenario = {
        "habitat": Line(["-600 m", "600 m"], "1 m"),
        "duration": "40 years",
        "snapshots": ["0 years", "25 years"],
        "front": {"threshold": "1 / m"},
    }
    found = annual(3, Gaussian("5 m"), scenario=scenario).solve(FFT(sampling="nodes"))
    near = np.abs(found.x.m) < 450
    expected = 10 * 3.0**25 * stats.norm.pdf(found.x.m[near], scale=25)
    np.testing.assert_allclose(found.snapshots["plant"].m[1, near], expected, rtol=1e-5)
    assert expected.min() < 1e-55
    peak = 10 * 3.0**40 * stats.norm.pdf(0, scale=math.sqrt(1000))
    assert found.front.m == pytest.approx(math.sqrt(2000 * math.log(peak)), rel=1e-5)


@pytest.mark.parametrize(
    "kernel",
    [Gaussian("8 m"), Uniform("20 m"), ExponentialPower("1 m", 0.5), Cauchy("1 m")],
    ids=type,
)
def test_the_fft_keeps_relative_accuracy_in_every_cell(annual, kernel):
    scenario = {"habitat": Line(["-2 km", "2.5 km"], "1 m"), "duration": "15 years"}
    model = annual(5, kernel, law=Ricker("2 / m"), scenario=scenario)
    fast, direct = (model.solve(s, warn=False).densities["plant"].m for s in (FFT(), Trapezoid()))
    np.testing.assert_allclose(fast, direct, rtol=1e-5, atol=1e-270)


def test_both_orders_of_crowding_follow_their_definitions(example):
    habitat = Line(["-300 m", "300 m"], "1 m")
    changes = {
        "scenario": {"habitat": habitat, "duration": "6 weeks"},
        "demography.ceiling.adult": "0.1/m",
    }
    model = example("dimidiata_diapause").replace(changes)
    survival, reproduction = model.demography.matrices()
    for order in ("before-dispersal", "after-dispersal"):
        found = model.replace({"crowding": order}).solve(warn=False)
        move = dense(model.dispersal["adult"], found.x.m, "absorbing")
        n = np.outer([0, 0, 10], found.x.m == 0)
        for _ in range(6):
            landed = np.array([n[0], n[1], move @ n[2]])
            if order == "before-dispersal":
                mothers = move @ (n[2] * np.exp(-n.sum(axis=0)))
            else:
                mothers = landed[2] * np.exp(-landed.sum(axis=0))
            n = survival @ landed + np.outer(reproduction[:, 2], mothers)
            n[2] = np.minimum(n[2], 0.1)
        np.testing.assert_allclose([found.densities[s].m for s in model.stages], n, rtol=1e-8)


@pytest.mark.parametrize("name", ["dimidiata", "dimidiata_seasonal", "two_kernels", "aphid"])
def test_a_model_without_a_scenario_simulates_to_its_speed(example, name):
    model = example(name)
    if name == "aphid":
        model = model.replace({"dispersal.offspring": Laplace("1 m"), "scenario.duration": "300 d"})
    found = model.solve(FFT(), warn=False)
    assert all("Nothing limits" in note for note in found.warnings)
    expected = model.solve("neubert-caswell").speed.m
    assert found.corrected_speed.m == pytest.approx(expected, rel=1e-3)


def test_unchecked_growth_stays_finite(annual):
    model = annual(50, Laplace("1 m"), scenario={"duration": "600 years"})
    with pytest.warns(PopdynWarning, match="Nothing limits"):
        found = model.solve(Recursive())
    assert np.isfinite(found.densities["plant"].m).all()
    assert found.speed.m == pytest.approx(model.solve().speed.m, rel=2e-3)


@pytest.mark.parametrize(
    ("kernel", "kind"),
    [(Cauchy("1 m"), "exponential"), (ExponentialPower("1 m", 0.5), "power-law")],
)
def test_a_fat_tail_accelerates_by_its_law(annual, kernel, kind):
    found = annual(1.5, kernel, law=CROWDING).solve(FFT(), warn=False)
    assert (found.status, found.speed, found.front_law.kind) == ("accelerating", None, kind)
    if kind == "exponential":  # λ^t / x² is constant at the front
        assert found.front_law.rate.m == pytest.approx(math.log(1.5) / 2, rel=0.15)
    else:  # λ^t exp(-√x) is constant at the front, so √x gains ln λ a step
        gain = np.diff(np.sqrt(found.fronts.m))[-1]
        assert gain == pytest.approx(math.log(1.5), rel=0.05)
        assert 1.5 < found.front_law.exponent < 2


@pytest.mark.parametrize(
    ("growth", "kernel", "status"),
    [(0.8, Laplace("1 m"), "declining"), (0, Laplace("1 m"), "declining"), (2, None, "stationary")],
)
def test_a_population_that_does_not_spread_is_a_result(annual, growth, kernel, status):
    assert annual(growth, kernel, law=CROWDING).solve(FFT(), warn=False).status == status


def test_a_front_at_the_edge_is_reported_and_not_measured(annual):
    scenario = {"habitat": Line(["-900 m", "900 m"], "0.5 m"), "duration": "400 years"}
    model = annual(3, Gaussian("5 m"), law=CROWDING, scenario=scenario)
    found = model.solve(FFT(), warn=False)
    assert any("nears the habitat's edge" in note for note in found.warnings)
    assert any("leaves the habitat" in note for note in found.warnings)
    assert found.corrected_speed.m == pytest.approx(5 * math.sqrt(2 * math.log(3)), rel=2e-3)


def test_a_coarse_cell_is_reported(annual):
    model = annual(3, Laplace("1 m"), law=CROWDING, scenario={"habitat": Line(cell="2 m")})
    assert any("are coarse for Laplace" in note for note in model.solve(FFT(), warn=False).warnings)


def test_recursive_says_what_it_lacks(annual):
    with pytest.raises(UnsupportedError, match="sums of exponentials"):
        annual(2, Gaussian("1 m")).solve(Recursive())


@pytest.mark.parametrize("solver", ["fft", "recursive", "trapezoid"])
def test_memory_holds_neither_a_square_matrix_nor_every_step(example, solver):
    model = example("dimidiata_diapause").replace({"scenario.duration": "150 weeks"})
    tracemalloc.start()
    model.solve(solver, warn=False)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 150 * 22_001 * 8  # less than one stage at every step


@pytest.mark.parametrize("growth", [1.1, 5])
def test_the_default_habitat_holds_an_uncrowded_cauchy_front(annual, growth):
    assert annual(growth, Cauchy("1 m")).solve(FFT()).status == "accelerating"


@pytest.mark.parametrize("solver", [Trapezoid(), FFT()], ids=type)
def test_a_reflecting_end_keeps_everyone_under_drift(annual, solver):
    scenario = {"habitat": Line(["-20 m", "40 m"], "1 m", "reflecting"), "duration": "30 years"}
    found = annual(1, Drift(Gaussian("5 m"), "4 m"), scenario=scenario).solve(solver, warn=False)
    assert found.population == pytest.approx(10, rel=1e-9)


def test_an_exact_move_between_nodes_keeps_its_mean_and_is_reported(annual):
    scenario = {"habitat": Line(cell="1 m"), "duration": "20 years"}
    found = annual(1.5, Drift(Dirac(), "3.3 m"), scenario=scenario).solve(FFT(), warn=False)
    assert any("are coarse" in note for note in found.warnings)
    assert np.average(found.x.m, weights=found.densities["plant"].m) == pytest.approx(66)


def test_a_release_that_crowding_wipes_out_is_explained_and_is_not_the_default():
    model = Model(LogisticMap(r=1, capacity="1 / m", step="1 year"), {"*": Laplace("5 m")})
    model = model.replace({"scenario.duration": "60 years"})
    assert model.solve(Recursive()).status == "spreading"
    found = model.replace({"scenario.release": {model.stages[0]: 10}}).solve("fft", warn=False)
    assert found.status == "declining"
    assert any("Densities pass 2 / m" in note for note in found.warnings)


@pytest.mark.parametrize("years", [101, 102, 103])
def test_a_biennial_is_measured_over_whole_generations(annual, years):
    life = {"type": "matrix", "step": "1 year", "matrix": [[0, 8], [0.5, 0]], "stages": ["a", "b"]}
    changes = {"demography": life, "dispersal": {"b": Gaussian("9 m")}}
    model = annual(1, None).replace(changes | {"scenario.duration": f"{years} years"})
    found = model.solve(FFT(), warn=False)
    assert found.speed.m == pytest.approx(4.5 * math.sqrt(2 * math.log(4)), rel=0.01)
