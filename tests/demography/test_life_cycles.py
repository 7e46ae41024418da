import attrs
import numpy as np
import pytest

from popdyn import Demography, InputError, Model, frozen
from popdyn_demography import (
    BevertonHolt,
    ConstantFecundity,
    Diapause,
    LifeHistory,
    LifeTable,
    MaynardSmith,
    Ricker,
    Sigmoid,
)

DIMIDIATA = LifeHistory("266.35 days", "480 days", 0.5858, 303)


@pytest.mark.parametrize(
    ("history", "weekly"),
    [
        (DIMIDIATA, (4.41875, 0.985417, 0.986044, 1 - 0.973719)),
        (
            LifeHistory("160.72 d", "114.8 d", 0.51, 149.09),
            (9.090854, 0.939024, 0.971099, 0.043554),
        ),
    ],
)
def test_weekly_rates_are_the_published_ones(history, weekly):
    assert attrs.astuple(history.rates("1 week")) == pytest.approx(weekly, abs=5e-7)


def test_delayed_survival_follows_from_the_life_history():
    paused = Diapause(DIMIDIATA, step="1 week", diapause=0.4)
    assert paused.delayed_survival == pytest.approx(0.992866, abs=5e-7)


@pytest.mark.parametrize(
    ("law", "at_two"),
    [
        (ConstantFecundity(), 1),
        (Ricker("2000 / km"), np.exp(-1)),
        (BevertonHolt("1 / m"), 1 / 3),
        (MaynardSmith("1 / m", 30), 1 / (1 + 2**30)),
        (Sigmoid("2 / m", "0.01 / m"), 0.5),
    ],
)
def test_each_law_is_its_formula_and_never_overflows(law, at_two):
    values = law.factor(np.array([0, 2, 1e150]))
    assert values[:2] == pytest.approx([1, at_two])
    assert 0 <= values[2] <= at_two


def test_density_dependence_is_found_wherever_it_acts():
    @frozen
    class Huddling(Demography):
        stages = ("young", "old")
        gain: float = 0.0

        def survival_matrix(self, n):
            return [[0, 0], [0.4 + self.gain * n[0] / (1 + n[0]), 0.5]]

        def reproduction_matrix(self, n):
            return [[0, 3], [0, 0]]

    found = [Huddling(gain, step="1 day") for gain in (0, -0.2, 0.2)]
    assert [(each.is_linear, each.has_allee_effect) for each in found] == [
        (True, False),
        (False, False),
        (False, True),
    ]


@pytest.mark.parametrize("step", ["1 day", "0.5 days", "3 days", "10 days"])
@pytest.mark.parametrize("births", ["start", "midpoint"])
@pytest.mark.parametrize("census", ["after-breeding", "before-breeding"])
def test_the_leslie_matrix_has_the_rate_of_its_table(example, step, births, census):
    model = example("aphid").replace(
        {"demography": {"step": step, "births": births, "census": census}}
    )
    rate = {"start": 0.437521, "midpoint": 0.412322}[births]
    assert model.solve("neubert-caswell").r.m_as("1/day") == pytest.approx(rate, abs=5e-7)


def test_a_life_table_refuses_what_cannot_be():
    with pytest.raises(InputError, match=r"survivorship\.2 = 0\.6 rises"):
        LifeTable([0, 1, 2], [1, 0.5, 0.6], [0, 1, 1], step="1 day")
    with pytest.raises(InputError, match="age_unit is missing"):
        LifeTable([0, 1, 2], [1, 0.5, 0.2], [0, 1, 1], step="7 days")
    with pytest.raises(InputError, match="growth is infinite"):
        Model(LifeTable([0, 1], [1, 0.5], [2, 1], step="1 day")).solve("lotka")
