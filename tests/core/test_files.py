import csv
import json

import numpy as np
import pytest

import popdyn
from popdyn import InputError, Periodic, Season, frozen
from popdyn.io import write_csv, written_whole
from popdyn_demography import Rates
from popdyn_kernels import Laplace


def test_every_example_saves_and_loads_equal(examples, tmp_path):
    for path in examples.glob("*.toml"):
        model = popdyn.load(path)
        popdyn.save(model, tmp_path / "copy.toml")
        assert popdyn.load(tmp_path / "copy.toml") == model, path.name


def test_seasons_built_in_a_script_save_and_load_equal(example, tmp_path):
    flight = {
        "dispersal.adult": Laplace("0.12 km"),
        "dispersal.adult.mean_distance": popdyn.as_quantity("130 m"),
        "demography.rates": Rates(1, 0.9, 0.9, 0.1),
    }
    schedule = Periodic([Season("13 wk", flight), Season("39 weeks")])
    model = example("dimidiata").replace({"schedule": schedule})
    popdyn.save(model, tmp_path / "m.toml")
    loaded = popdyn.load(tmp_path / "m.toml")
    assert loaded == model
    assert loaded.phases == model.phases


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_file_saved_on_windows_loads(examples, example, tmp_path, encoding):
    text = (examples / "dimidiata.toml").read_text().replace("\n", "\r\n")
    (tmp_path / "m.toml").write_bytes(text.encode(encoding))
    assert popdyn.load(tmp_path / "m.toml") == example("dimidiata")


def test_a_class_needs_a_name_to_be_saved(annual, tmp_path, own_registry):
    @frozen
    class Mine(Laplace):
        pass

    model = annual(2.0, Mine("3 m"))
    with pytest.raises(InputError, match=r"dispersal\.plant is a Mine.*popdyn\.register"):
        popdyn.save(model, tmp_path / "m.toml")
    popdyn.register("mine", Mine)
    popdyn.save(model, tmp_path / "m.toml")
    assert popdyn.load(tmp_path / "m.toml") == model


def test_a_saved_result_opens_whole(example, tmp_path):
    result = example("dimidiata").replace({"scenario.duration": "200 weeks"}).solve("recursive")
    popdyn.save(result, tmp_path / "r.json")
    saved = popdyn.load_result(tmp_path / "r.json")
    assert saved.values["speed"] == result.speed
    assert saved.model == result.model
    np.testing.assert_array_equal(saved.tables["densities"]["adult"].m, result.densities["adult"].m)


def test_a_result_of_a_later_format_is_refused(tmp_path):
    (tmp_path / "r.json").write_text(json.dumps({"popdyn": "9", "format": 99}))
    with pytest.raises(InputError, match="Upgrade popdyn"):
        popdyn.load_result(tmp_path / "r.json")


def test_an_interrupted_write_leaves_the_old_file(tmp_path):
    def interrupted():
        with written_whole(tmp_path / "out.csv") as draft:
            draft.write_text("half")
            raise KeyboardInterrupt

    (tmp_path / "out.csv").write_text("old")
    with pytest.raises(KeyboardInterrupt):
        interrupted()
    assert [(path.name, path.read_text()) for path in tmp_path.iterdir()] == [("out.csv", "old")]


def test_text_in_a_csv_stays_text(tmp_path):
    write_csv({"=name": ["=1+1", "plain"], "value": np.array([-1.5, np.nan])}, tmp_path / "t.csv")
    rows = list(csv.reader((tmp_path / "t.csv").read_text().splitlines()))
    assert rows == [["'=name", "value"], ["'=1+1", "-1.5"], ["plain", ""]]


def test_a_file_named_in_a_season_is_read_beside_the_model(tmp_path):
    (tmp_path / "wet.csv").write_text("x,lx,mx\n0,1,0\n1,0.5,8\n")
    (tmp_path / "dry.csv").write_text("x,lx,mx\n0,1,0\n1,0.25,4\n")
    (tmp_path / "m.toml").write_text("""
        demography = { type = "life-table", step = "1 day", file = "wet.csv" }
        schedule.type = "periodic"
        schedule.seasons = [{duration = "1 day"}, {duration = "1 day", demography.file = "dry.csv"}]
    """)
    model = popdyn.load(tmp_path / "m.toml")
    (tmp_path / "dry.csv").unlink()
    popdyn.save(model.using("neubert-caswell"), tmp_path / "copy.toml")
    assert popdyn.load(tmp_path / "copy.toml").solve().growth_factor == pytest.approx(2)


def test_a_season_may_set_a_life_history_value_as_text_and_a_rate(tmp_path):
    changes = {"demography.life_history.adult_lifespan": "70 days", "demography.rates.fecundity": 0}
    seasons = popdyn.Periodic([popdyn.Season("1 week", changes)])
    model = popdyn.Model("triatoma-infestans", schedule=seasons)
    rates = model.phases[0].demography.rates
    assert (rates.fecundity, rates.adult_survival) == pytest.approx((0, 0.9))
    popdyn.save(model, tmp_path / "model.toml")
    assert popdyn.load(tmp_path / "model.toml") == model
