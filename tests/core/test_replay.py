import math
import pickle

import numpy as np
import pytest

import popdyn
from popdyn import InputError, Season
from popdyn.replay import Replay
from popdyn_kernels import Gaussian

GROWTH, SIGMA = "demography.matrix.0.0", "dispersal.plant.sigma"
RECORD = Replay(values={GROWTH: [3, 0.5, 2], SIGMA: ["1 m", "2 m", "4 m"]}, every="1 year")
NAMED = [Season("2 years", name="wet"), Season("1 year", {GROWTH: 0.5}, name="dry")]


@pytest.fixture
def under(annual):
    return lambda schedule: annual(3, Gaussian("5 m"), schedule=schedule)


@pytest.fixture
def table(tmp_path):
    def write(text, name="record.csv"):
        (tmp_path / name).write_text(text)
        return tmp_path / name

    return write


def test_a_repeated_record_has_the_speed_of_its_means(under):
    assert under(RECORD).solve().speed.m == pytest.approx(math.sqrt(2 * 7 * math.log(3) / 3))


def test_named_seasons_come_in_their_order_and_start_again(under):
    model = under(Replay(NAMED, ["dry", "dry", "wet"]))
    assert model.sequence(9).tolist() == [1, 1, 0, 0, 1, 1, 0, 0, 1]
    assert model.solve().growth_factor == pytest.approx(math.sqrt(1.5))


def test_a_simulation_lives_through_the_record_and_may_not_pass_a_stop(under):
    model = under(RECORD.replace({"after": "stop"})).replace({"scenario.duration": "3 years"})
    assert model.solve("fft", warn=False).population == pytest.approx(10 * 3 * 0.5 * 2)
    for solver, years in [("fft", 4), ("neubert-caswell", 3)]:
        with pytest.raises(InputError, match=r'schedule\.after = "stop" ends the record after 3'):
            model.replace({"scenario.duration": f"{years} years"}).solve(solver)


def test_a_table_gives_values_by_heading_or_by_a_named_column(under, table):
    path = table(f"year;growth;{SIGMA} (m)\n2020;3;1\n2021;0,5;2\n2022;2;4\n")
    read = Replay(file=path, every="1 year", reading={"columns": {GROWTH: "growth"}})
    assert under(read).phases == under(RECORD).phases
    assert under(read.replace({"every": "2 years"})).sequence(4).tolist() == [0, 0, 1, 1]


def test_a_table_gives_the_order_of_named_seasons(table):
    path = table("year,season\n2020,dry\n2021,wet\n2022,dry\n")
    assert Replay(NAMED, file=path) == Replay(NAMED, ["dry", "wet", "dry"])


def test_a_saved_model_holds_the_record_and_needs_no_table(under, table, tmp_path):
    path = table(f"{GROWTH},{SIGMA}\n3,1 m\n0.5,2 m\n2,4 m\n")
    model = under(Replay(file=path, every="1 year"))
    popdyn.save(model, tmp_path / "model.toml")
    path.unlink()
    assert popdyn.load(tmp_path / "model.toml") == model == under(RECORD)
    assert pickle.loads(pickle.dumps(model)) == model


def test_values_may_be_nested_tables_arrays_or_whole_matrices(under):
    values = {
        "demography": {"matrix": np.reshape([3, 0.5, 2], (3, 1, 1))},
        SIGMA: popdyn.as_quantity(np.array([1.0, 2.0, 4.0]), "m"),
    }
    model = under({"type": "replay", "values": values, "every": "1 year"})
    assert model.phases == under(RECORD).phases


@pytest.mark.parametrize("path", [f"schedule.seasons.1.{GROWTH}", f'schedule.values."{GROWTH}".1'])
def test_one_row_can_be_changed_by_path(under, table, path):
    model = under(Replay(file=table(f"{GROWTH}\n3\n0.5\n2\n"), every="1 year"))
    assert model.parameters()["schedule.seasons.1.demography.matrix"] == model.get(path) == 0.5
    assert model.replace({path: 4.5}).solve().growth_factor == pytest.approx(3)


@pytest.mark.parametrize(
    ("fields", "message"),
    [
        ({}, "seasons is missing"),
        ({"values": {GROWTH: [1]}}, "every is missing"),
        ({"values": {GROWTH: [1, 2], SIGMA: ["1 m"]}, "every": "1 year"}, "has 1 values, but"),
        ({"values": {GROWTH: [1, None]}, "every": "1 year"}, "1 is missing"),
        ({"values": {GROWTH: [1, -2]}, "every": "1 year"}, r"seasons\.1\.demography\.matrix"),
        ({"values": {"eggs": [1]}, "every": "1 year"}, "not something that a season sets"),
        ({"values": {GROWTH: [1]}, "every": "1 week"}, r"schedule\.every"),
        ({"values": {GROWTH: [1]}, "every": "1 year", "seasons": NAMED}, "both given"),
        ({"seasons": NAMED, "every": "1 year"}, "Seasons have their own durations"),
        ({"seasons": NAMED, "order": ["wet", "dyr"]}, 'Did you mean "dry"'),
        ({"seasons": NAMED, "order": []}, "order is empty"),
    ],
)
def test_a_bad_record_is_refused_with_its_place(under, fields, message):
    with pytest.raises(InputError, match=message):
        under(Replay(**fields))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (f"year,{GROWTH}\n1,3\n2,\n3,2\n", "cell B3"),
        ("year,eggs\n1,3\n2,4\n", "no column headed by a path"),
    ],
)
def test_a_bad_table_is_refused_with_its_cause(table, text, message):
    with pytest.raises(InputError, match=message):
        Replay(file=table(text), every="1 year")
