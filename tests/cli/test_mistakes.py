"""A slip at the command line is met with the way out."""

import shutil

import pytest


@pytest.mark.parametrize(
    ("words", "advice"),
    [
        ("lifetable x.csv", 'Did you mean "life-table"'),
        ("dimidiata.toml", "popdyn run dimidiata.toml"),
        ("run dimidiata", "Did you mean dimidiata.toml?"),
        ("run kendall", "popdyn example kendall"),
        ("run counts.xlsx", "popdyn life-table and popdyn fit"),
        ("fit counts.csv --model counts.csv", "a model file (.toml) is needed"),
        ("fit dimidiata.toml", "popdyn run"),
        ("life-table dimidiata.toml", "popdyn run"),
        ("run dimidiata.toml --set dispersal.adult.mean_distance=50 m", "goes in quotes"),
    ],
)
def test_a_slip_exits_with_2_and_advice(cli, examples, tmp_path, monkeypatch, words, advice):
    shutil.copy(examples / "dimidiata.toml", tmp_path)
    monkeypatch.chdir(tmp_path)
    done = cli(*words.split())
    assert (done.exit_code, done.stdout) == (2, "")
    assert advice in done.stderr


def test_the_list_of_commands_cuts_no_summary_short(cli):
    assert "..." not in cli("--help").stdout.partition("Commands:")[2]


def test_a_result_without_charts_does_not_blame_its_spreading(cli, examples, tmp_path):
    done = cli(
        "run", examples / "dimidiata.toml", "--solver", "diffusion", "--plot", tmp_path / "a.png"
    )
    assert "This result has nothing to draw." in done.stderr
