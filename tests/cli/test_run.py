import csv
import json

import pytest


def answer(cli, *args):
    done = cli("run", *args, "--json")
    assert done.exit_code == 0, done.output
    return json.loads(done.stdout, parse_constant=pytest.fail)


@pytest.mark.parametrize(
    ("name", "key", "value", "unit", "tolerance"),
    [
        ("dimidiata", "speed", 26.7899, "m / week", 5e-5),
        ("dimidiata_seasonal", "speed", 56.0536, "m / week", 5e-5),
        ("two_kernels", "speed", 8.315371, "m / year", 5e-7),
        ("aphid", "r", 0.437521, "1 / day", 5e-7),
    ],
)
def test_each_example_gives_its_answer(cli, examples, name, key, value, unit, tolerance):
    found = answer(cli, examples / f"{name}.toml")[key]
    assert found == {"value": pytest.approx(value, abs=tolerance), "unit": unit}


@pytest.mark.parametrize("solver", ["fft", "recursive", "trapezoid"])
def test_the_diapause_front_ends_at_9479_m(cli, examples, solver):
    found = answer(cli, examples / "dimidiata_diapause.toml", "--solver", solver)
    assert found["front"] == {"value": pytest.approx(9479, rel=5e-4), "unit": "m"}
    assert found["speed"]["value"] == pytest.approx(19.56, abs=0.005)
    assert found["corrected_speed"]["value"] == pytest.approx(19.753, abs=0.003)
    assert found["warnings"] == []


def test_declining_and_accelerating_are_results(cli, examples):
    file = examples / "dimidiata.toml"
    for setting, status in [
        ("demography.life_history.lifetime_fecundity=0.5", "declining"),
        ('dispersal.adult={type="cauchy", scale="3 m"}', "accelerating"),
    ]:
        found = answer(cli, file, "--set", setting)
        assert (found["status"], found["speed"]) == (status, None)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ('"30 m"', "30", 'dispersal.adult.mean_distance = 30 has no unit. Write it like "30 m"'),
        ('"30 m"', '"30 days"', 'dispersal.adult.mean_distance = "30 days" is not a length'),
        ('"30 m"', "30 m", "is not valid TOML"),
        ("0.5858", "58.58", "survival_to_adult = 58.58 is not a probability"),
        ("0.5858", "nan", "survival_to_adult = nan is not a finite number"),
        ('"1 week"', '"2 years"', 'demography.step = "2 years" is longer than adult_lifespan'),
        ("mean_distance", "mean_distanse", 'Did you mean "mean_distance"'),
        ("dispersal.adult", "dispersal.adults", 'dispersal.adults names no stage. Did you mean "a'),
        ('"laplace"', '"laplase"', 'dispersal.adult.type = "laplase" is not a known kernel'),
        ('type = "laplace"', "", "dispersal.adult.type is missing"),
        ('step = "1 week"', "", "demography.step is missing"),
        ("[solver]", "[solvr]", 'Did you mean "solver"'),
        ("format = 1", "format = 2", "format = 2 is later than this popdyn reads"),
    ],
)
def test_bad_input_gives_the_path_the_value_and_the_way_out(
    cli, examples, tmp_path, old, new, message
):
    file = tmp_path / "beetle.toml"
    file.write_text((examples / "dimidiata.toml").read_text().replace(old, new))
    done = cli("run", file)
    assert (done.exit_code, done.stdout) == (2, "")
    assert done.stderr.startswith(f"Error: {file}: ")
    assert message in done.stderr


@pytest.mark.parametrize(
    ("setting", "message"),
    [
        ("scenario.habitat.cell=1 mm", "22,000,000 cells"),
        ("scenario.duration=1 year", 'Use "52 weeks" or "53 weeks"'),
        ("scenario.front.threshold=1", "is not a density on a line"),
        ("demography.fecundity_law.scale=1 / m^2", "is not a density on a line"),
        ("scenario.release.adlut=1", "scenario.release.adlut is not a stage"),
        ('scenario.snapshots=["600 weeks"]', "is after the run ends"),
        ("demography.diapause.x=1", "nothing lies below"),
        ("demography.diapause", "PATH=VALUE"),
    ],
)
def test_a_bad_scenario_is_refused_before_the_run(cli, examples, setting, message):
    done = cli("run", examples / "dimidiata_diapause.toml", "--set", setting)
    assert done.exit_code == 2
    assert message in done.stderr


def test_a_run_writes_its_table_and_its_figure(cli, examples, tmp_path):
    out, figure = tmp_path / "front.csv", tmp_path / "wave.png"
    settings = ["--solver", "recursive", "--set", "scenario.duration=200 weeks"]
    done = cli(
        "run", examples / "dimidiata_diapause.toml", *settings, "--out", out, "--plot", figure
    )
    assert "corrected for lag" in done.stdout
    rows = list(csv.DictReader(out.read_text().splitlines()))
    # The source starts its second half one step early.
    speed = (float(rows[200]["front (m)"]) - float(rows[99]["front (m)"])) / 101
    assert speed == pytest.approx(19.16, abs=0.005)
    assert figure.read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize(
    ("option", "name"),
    [("--out", "r.xyz"), ("--out", "r.tif"), ("--out", "no/r.csv"), ("--plot", "r.csv")],
)
def test_a_bad_destination_is_refused_before_the_run(cli, examples, tmp_path, option, name):
    done = cli("run", examples / "dimidiata.toml", option, tmp_path / name)
    assert (done.exit_code, done.stdout, list(tmp_path.iterdir())) == (2, "", [])


def test_an_example_is_written_with_its_data_and_never_over_an_edit(cli, tmp_path):
    assert "aphid" in cli("example").stdout
    cli("example", "aphid", tmp_path)
    assert answer(cli, tmp_path / "aphid.toml")["R0"] == pytest.approx(63.875274)
    (tmp_path / "aphid.toml").write_text("mine")
    assert cli("example", "aphid", tmp_path).exit_code == 2
    assert (tmp_path / "aphid.toml").read_text() == "mine"


def test_plugins_lists_parameters_with_their_units(cli):
    assert "mean_distance: length" in cli("plugins").stdout
    found = json.loads(cli("plugins", "laplace", "--json").stdout)
    assert [each["package"] for each in found["components"]] == ["popdyn-invasion"]
