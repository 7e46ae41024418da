import csv
import json
import os
import signal
import subprocess
import sys

import pytest

DISTANCE = "dispersal.adult.mean_distance"
SURVIVAL = "demography.life_history.survival_to_adult"

# The command, with a solver that stops for good at the fourth point and says when it has.
STALLING = """
import sys, time
import popdyn.cli, popdyn_solvers

solve = popdyn_solvers.NeubertCaswell.solve_many

def stalling(self, models):
    if models[0].get("dispersal.adult.mean_distance").magnitude > 30:
        print("stalled", flush=True)
        time.sleep(600)
    return solve(self, models)

popdyn_solvers.NeubertCaswell.solve_many = stalling
popdyn.cli.main(sys.argv[1:])
"""


@pytest.fixture
def model(examples):
    return examples / "dimidiata.toml"


def rows(path):
    with path.open(newline="") as stream:
        return list(csv.DictReader(stream))


def test_a_sweep_prints_saves_and_draws_its_table(cli, model, tmp_path):
    out, figure = tmp_path / "speeds.csv", tmp_path / "speeds.png"
    vary = ["--vary", f"{DISTANCE}=30 m to 60 m by 30 m", "--vary", f"{SURVIVAL}=0.5858, 1.2"]
    done = cli("sweep", model, *vary, "--out", out, "--plot", figure)
    assert done.exit_code == 0
    assert "26.7899" in done.stdout
    assert "2 of 4 points failed" in done.stderr
    speeds = [row["speed (m / week)"] for row in rows(out)]
    assert [float(each) for each in speeds[::2]] == pytest.approx([26.7899, 53.5798], rel=1e-5)
    assert speeds[1::2] == ["", ""]
    assert set(tmp_path.iterdir()) == {out, figure}


def test_zip_pairs_the_values_and_json_holds_the_table(cli, model):
    vary = ["--vary", f"{DISTANCE}=30 m, 60 m", "--vary", f"{SURVIVAL}=0.5858, 0.5858"]
    data = json.loads(cli("sweep", model, *vary, "--zip", "--json").stdout)
    speeds = data["tables"]["points"]["speed"]
    assert speeds == {"value": pytest.approx([26.7899, 53.5798], rel=1e-5), "unit": "m / week"}


def test_a_spreadsheet_lists_the_points(cli, model, tmp_path):
    points = tmp_path / "points.csv"
    points.write_text(f"{DISTANCE} (km);{SURVIVAL}\n0,03;0,5858\n0,06;0,5858\n")
    data = json.loads(cli("sweep", model, "--points", points, "--json").stdout)
    speeds = data["tables"]["points"]["speed"]
    assert speeds == {"value": pytest.approx([0.0267899, 0.0535798], rel=1e-5), "unit": "km / week"}
    assert "Two options" in cli("sweep", model, "--points", points, "--out", points).stderr


@pytest.mark.skipif(os.name != "posix", reason="needs SIGKILL")
def test_a_killed_sweep_resumes_from_its_output_unless_the_model_changed(cli, model, tmp_path):
    out, whole = tmp_path / "speeds.csv", tmp_path / "whole.csv"
    words = ["sweep", str(model), "--vary", f"{DISTANCE}=10 m to 80 m by 10 m", "--out"]
    command = [sys.executable, "-c", STALLING, *words, out]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as process:
        line = process.stdout.readline()
        process.kill()
    assert (line, process.returncode, out.exists()) == ("stalled\n", -signal.SIGKILL, False)

    changed = cli(*words, out, "--set", f"{SURVIVAL}=0.5")
    assert changed.exit_code == 2
    assert f"{SURVIVAL} was 0.5858 and is 0.5" in changed.stderr

    assert "8 points, 3 from the journal" in cli(*words, out).stdout
    cli(*words, whole)
    assert out.read_bytes() == whole.read_bytes()
    assert set(tmp_path.iterdir()) == {out, whole}


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ([], "--vary is missing"),
        (["--vary", DISTANCE], "nothing after its path"),
        (["--vary", f"{DISTANCE}=1 m", "--vary", f"{DISTANCE}=2 m"], "twice"),
        (["--vary", "dispersal.adult.mean=1 m"], "mean_distance"),
        (["--vary", f"{DISTANCE}=1 m", "--vary", f"{SURVIVAL}=0.1, 0.2", "--zip"], "1 and 2"),
        (["--vary", f"{DISTANCE}=1 m", "--dask", " "], "--dask is empty"),
    ],
)
def test_bad_input_exits_with_one_message(cli, model, words, message):
    done = cli("sweep", model, *words)
    assert (done.exit_code, done.stdout) == (2, "")
    assert message in done.stderr


def test_the_uncertainty_command_gives_an_interval(cli, model):
    words = ["--vary", f"{DISTANCE}=uniform(15 m, 45 m)", "--draws", 400, "--level", 0.5]
    speed = json.loads(cli("uncertainty", model, *words, "--json").stdout)["intervals"]["speed"]
    found = [speed[key]["value"] / 26.7899 for key in ("lower", "estimate", "upper")]
    assert found == pytest.approx([0.75, 1, 1.25], abs=0.06)


def test_the_ensemble_command_saves_the_quantiles_of_the_front(cli, examples, tmp_path):
    words = ["--set", "scenario.duration=10 years", "--replicates", 9, "--quantiles", "0.1, 0.9"]
    done = cli(
        "ensemble", examples / "good_and_bad_years.toml", *words, "--out", tmp_path / "f.csv"
    )
    assert "front after 10 years" in done.stdout
    last = rows(tmp_path / "f.csv")[-1]
    fronts = [float(last[f"front {level}% (m)"]) for level in (10, 50, 90)]
    assert 0 < fronts[0] < fronts[1] < fronts[2]
