import numpy as np
import pytest

from popdyn import InputError, Model
from popdyn_demography import Matrix
from popdyn_kernels import Gaussian, Laplace

PLANT = Matrix(
    ["seedling", "adult"],
    survival=[[0.1, 0], [0.4, 0.8]],
    reproduction=[[0, 3], [0, 0.2]],
    step="1 year",
)
A, B = Laplace("1 m"), Gaussian("2 m")


def owners(dispersal):
    table = np.full((2, 2, 2), "", dtype=object)
    for route in Model(PLANT, dispersal).phases[0].routes:
        table[route.mask] = route.key
    return table.tolist()


def test_the_more_specific_key_wins():
    survival, reproduction = owners({"*": A, "adult": B, "adult->seedling": A})
    assert survival == reproduction == [["*", "adult->seedling"], ["*", "adult"]]


def test_offspring_names_only_reproduction():
    assert owners({"offspring": A}) == [[["", ""]] * 2, [["offspring"] * 2] * 2]


def test_a_tie_is_an_error_until_a_closer_key_settles_it():
    tied = {"adult": A, "*->seedling": B}
    with pytest.raises(InputError, match="both claim adult->seedling"):
        Model(PLANT, tied)
    assert owners(tied | {"adult->seedling": A})[1][0] == ["*->seedling", "adult->seedling"]


def test_a_key_that_moves_no_one_is_reported():
    one_way = PLANT.replace({"survival.0.0": 0})
    result = Model(one_way, {"adult": A, "seedling->seedling": B}).solve(warn=False)
    assert any('"seedling->seedling" moves no one' in note for note in result.warnings)


def test_offspring_needs_the_two_parts(example):
    with pytest.raises(InputError, match="two parts"):
        example("two_kernels").replace({"dispersal.offspring": A})


@pytest.mark.parametrize(
    ("key", "targets", "sources"),
    [("b..c", "abcd", "bc"), ("c..", "abcd", "cd"), ("..b -> c..", "cd", "ab")],
)
def test_a_range_stands_for_its_stages(key, targets, sources):
    life = {"type": "matrix", "step": "1 day", "stages": list("abcd"), "matrix": np.ones((4, 4))}
    model = Model(life, {key: {"type": "gaussian", "sigma": "1 m"}})
    expected = [[j in sources and i in targets for j in "abcd"] for i in "abcd"]
    assert model.phases[0].routes[1].mask[0].tolist() == expected
    assert model.get(f'dispersal."{key}".sigma').m == 1
    with pytest.raises(InputError, match=r'runs backward\. Write "a\.\.c"'):
        Model(life, {"c..a": "dirac"})
