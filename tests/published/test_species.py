import json
import pickle

import numpy as np
import pytest
from click.testing import CliRunner

import popdyn
from popdyn import InputError, Model
from popdyn_demography import Rates
from popdyn_kernels import Laplace
from popdyn_species import (
    COMPONENTS,
    AphisFabae,
    TriatomaDimidiata,
    TriatomaDimidiataFieldFecundity,
    TriatomaDimidiataFieldSurvival,
)
from popdyn_species.__main__ import command

FLIGHT = '[dispersal.adult]\ntype = "laplace"\nmean_distance = "30 m"\n'


def loaded(folder, name, lines=""):
    path = folder / "model.toml"
    path.write_text(f'format = 1\n[demography]\ntype = "{name}"\n{lines}', encoding="utf-8")
    return popdyn.load(path)


@pytest.mark.parametrize("name", COMPONENTS)
def test_a_species_loads_by_name_and_survives_saving_and_pickling(name, tmp_path):
    model = loaded(tmp_path, name)
    assert model.demography == COMPONENTS[name]()
    popdyn.save(model, tmp_path / "saved.toml")
    assert popdyn.load(tmp_path / "saved.toml") == model == pickle.loads(pickle.dumps(model))


@pytest.mark.parametrize("name", COMPONENTS)
def test_every_value_that_is_not_derived_has_a_citation(name):
    species = COMPONENTS[name]()
    derived = ("rates.", "delayed_survival") if getattr(species, "life_history", None) else ()
    given = {path for path in species.parameters() if not path.startswith(derived)}
    assert given - {"step", "age_unit"} <= set(species.sources())


@pytest.mark.parametrize(
    ("name", "lines", "speed"),
    [
        ("triatoma-dimidiata", "", 26.7899),
        ("triatoma-dimidiata", 'waiting_times = "exponential"\n', 26.7065),
        ("triatoma-dimidiata-diapause", "diapause = 0\n", 26.7899),
        ("triatoma-dimidiata-field-fecundity", "", 3.2940),
        ("triatoma-dimidiata-field-fecundity", "rates.fecundity = 4.42\n", 26.7006),
        ("triatoma-dimidiata-field-survival", "rates.adult_survival = 0.985\n", 26.7006),
    ],
)
def test_a_model_file_overrides_one_value_and_keeps_the_rest(name, lines, speed, tmp_path):
    result = loaded(tmp_path, name, lines + FLIGHT).solve(warn=False)
    assert result.speed.m_as("m/week") == pytest.approx(speed, abs=5e-5)


def test_an_overridden_value_loses_its_citation(tmp_path):
    bug = loaded(tmp_path, "triatoma-dimidiata", 'life_history.adult_lifespan = "70 days"')
    assert bug.demography.rates.adult_survival == pytest.approx(0.9)
    lost = set(TriatomaDimidiata().sources()) - set(bug.demography.sources())
    assert lost == {"life_history.adult_lifespan"}
    assert TriatomaDimidiata(rates=Rates(1, 0.9, 0.9, 0.1)).sources() == {}


def test_a_citation_tells_the_study_from_the_document_that_was_read():
    sources = TriatomaDimidiataFieldSurvival().sources()
    field, laboratory = sources["rates.adult_survival"], sources["rates.fecundity"]
    assert [study.year for study in field.studies] == [2011]
    assert [study.year for study in laboratory.studies] == [1970, 1981]
    assert str(field.read_in).startswith("Mesk, M. (2016). Vitesse")


def test_a_life_history_gives_the_rates_of_another_step():
    assert TriatomaDimidiata(step="1 day").rates.fecundity == pytest.approx(303 / 480)


def test_weekly_rates_refuse_another_step():
    assert TriatomaDimidiataFieldFecundity(step="7 days").rates.maturation == 0.026
    with pytest.raises(InputError, match=r'step = "1 day" is not the week'):
        TriatomaDimidiataFieldFecundity(step="1 day")


def test_with_both_field_values_the_bug_declines():
    survival = TriatomaDimidiataFieldSurvival().rates.adult_survival
    bug = TriatomaDimidiataFieldFecundity().replace({"rates.adult_survival": survival})
    assert Model(bug, {"adult": Laplace("30 m")}).solve().status == "declining"


def test_the_aphid_is_the_bundled_life_table_whatever_the_step(examples):
    table = np.loadtxt(examples / "aphis_fabae.csv", delimiter=",", skiprows=1)
    aphid = AphisFabae(step="2 days")
    np.testing.assert_array_equal(np.c_[aphid.ages, aphid.survivorship, aphid.fecundity], table)
    assert Model(aphid).solve("lotka").r.m_as("1/day") == pytest.approx(0.437521, abs=5e-7)


def test_the_command_shows_values_and_sources_as_text_and_as_json():
    text = CliRunner().invoke(command, ["triatoma-infestans"]).output
    assert 'life_history.adult_lifespan = "114.8 days"' in text
    assert "Source: Rabinovich" in text
    assert "Read in: Mehiaoui" in text
    data = json.loads(CliRunner().invoke(command, ["--json"]).output)
    assert set(data) >= set(COMPONENTS)
    assert data["triatoma-infestans"]["values"]["life_history.survival_to_adult"] == 0.51
    assert data["aphis-fabae"]["citations"][0]["studies"][0]["authors"] == "Hance, T."


def test_the_command_suggests_a_species_for_a_misspelt_name():
    done = CliRunner().invoke(command, ["aphis-faba"])
    assert done.exit_code == 2
    assert 'Did you mean "aphis-fabae"' in done.output
