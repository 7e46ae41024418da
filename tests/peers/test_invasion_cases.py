"""Invasion speeds against the scripts of Ellner, Childs and Rees (2016), chapter 8."""

import json

import numpy as np
import pytest

from popdyn import Kernel, Model, frozen
from popdyn_demography import Matrix
from popdyn_kernels import DistanceWald, Gaussian, Laplace, TwoSided


@pytest.fixture(scope="module")
def cases(shared):
    listed = json.loads((shared / "data" / "invasion" / "peer_cases.json").read_text())
    return {case["name"]: case for case in listed}


def check(case, demography, dispersal):
    result = Model(demography, dispersal).solve("neubert-caswell")
    speed = result.speed.m_as("m/year")
    assert speed == pytest.approx(case["expected"]["c_star"], rel=1e-6)
    # The peers search a grid of s, so their s* is coarse; the recomputed one is not.
    assert speed == pytest.approx(case["numpy"]["c_star"], rel=1e-8)
    assert result.steepness.m_as("1/m") == pytest.approx(case["numpy"]["s_star"], rel=1e-5)
    return result


def test_two_stages_with_a_gaussian_for_each_destination(cases):
    case = cases["ipmbook_two_stage_gaussian"]
    plant = Matrix(matrix=case["A"], step="1 year")
    sigmas = zip(plant.stages, case["kernel"]["sd_by_destination_row"], strict=True)
    check(case, plant, {f"*->{stage}": Gaussian(f"{sigma} m") for stage, sigma in sigmas})


def test_one_stage_with_a_gaussian(cases):
    case = cases["ipmbook_scalar_gaussian"]
    kernel = Gaussian(f"{case['kernel']['sd']} m")
    check(case, Matrix(matrix=case["A"], step="1 year"), {"*": kernel})


def test_one_stage_with_a_two_sided_wald_built_in_or_from_its_density(cases):
    case = cases["ipmbook_scalar_wald"]
    mean, shape = case["kernel"]["mean"], case["kernel"]["shape"]

    @frozen
    class TwoSidedWald(Kernel):
        def density(self, x):
            r = np.maximum(np.abs(x), 1e-30)
            exponent = -shape * (r - mean) ** 2 / (2 * mean**2 * r)
            return np.sqrt(shape / (2 * np.pi * r**3)) * np.exp(exponent) / 2

    for kernel in (TwoSided(DistanceWald(f"{mean} m", f"{shape} m")), TwoSidedWald()):
        check(case, Matrix(matrix=case["A"], step="1 year"), {"*": kernel})


def test_pepperweed_in_a_hundred_size_classes(cases):
    case = cases["pepperweed_ellner_schreiber"]
    plant = Matrix(survival=case["U"], reproduction=case["F"], step="1 year")
    seeds = Laplace(f"{case['kernel']['mean_abs_distance']} m")
    spread = check(case, plant, {"offspring": seeds})
    for result in (spread, Model(plant).solve("eigen", warn=False)):
        assert result.growth_factor == pytest.approx(case["expected"]["lambda"], rel=1e-8)
