import math

import numpy as np
import pytest

from popdyn import Model, UnsupportedError
from popdyn_demography import LifeTable
from popdyn_solvers import Lotka


def test_the_aphid_has_its_reference_values(example):
    found = example("aphid").solve()
    assert found.gross_reproduction == pytest.approx(78.735)
    assert found.doubling_time.m == pytest.approx(1.58426, abs=5e-6)
    assert found.generation_time.m == pytest.approx(9.50110, abs=5e-6)
    assert found.cohort_generation_time.m == pytest.approx(11.59090, abs=5e-6)
    assert found.stable_ages[0] == pytest.approx(0.366304, abs=5e-7)
    assert found.birth_rate.m == pytest.approx(0.460131, abs=5e-7)
    assert found.death_rate.m == pytest.approx(0.022610, abs=5e-7)


@pytest.mark.parametrize("daughters", [1e-200, 0.3, 1, 7, 1e200])
def test_one_brood_gives_the_closed_form_at_any_size(daughters):
    table = LifeTable([0, 5], [1, 0.5], [0, 2 * daughters], step="1 day")
    found = Model(table).solve(Lotka(), warn=False)
    assert found.r.m == pytest.approx(math.log(daughters) / 5)
    assert found.generation_time.m == pytest.approx(5)


def test_reproductive_values_match_the_left_eigenvector(example):
    model = example("aphid").replace({"demography.census": "before-breeding"})
    values, vectors = np.linalg.eig(np.add(*model.demography.matrices()).T)
    left = np.abs(vectors[:, values.real.argmax()])
    found = model.solve().reproductive_values[1:38]
    np.testing.assert_allclose(found / found[0], left / left[0], atol=1e-10)


def test_stages_give_the_growth_and_the_r0_of_their_matrix(example):
    model = example("dimidiata")
    survival, reproduction = model.demography.matrices()
    found = model.solve(Lotka())
    assert found.growth_factor == pytest.approx(np.linalg.eigvals(survival + reproduction).max())
    assert pytest.approx((reproduction @ np.linalg.inv(np.eye(2) - survival))[0, 0]) == found.R0


def test_a_cohort_that_never_breeds_declines():
    found = Model(LifeTable([0, 1], [1, 0.5], [0, 0], step="1 day")).solve(Lotka(), warn=False)
    assert (found.status, found.r, found.R0) == ("declining", None, 0)


def test_seasons_are_refused(example):
    with pytest.raises(UnsupportedError, match="change with the season"):
        example("dimidiata_seasonal").solve(Lotka())
