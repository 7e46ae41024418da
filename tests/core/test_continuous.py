import json
import pickle

import pytest

import popdyn
from popdyn import InputError, Measure, Model, PopdynWarning, Result, UnsupportedError
from popdyn.continuous import ContinuousModel
from popdyn_demography import LogisticGrowth
from popdyn_solvers import FFT, FisherKPP, Kendall

NAMES = ["logistic_growth", "fisher_kpp", "kendall"]
SHORT = ["--set", "duration=30 years", "--set", "cell=1.5 km"]


@pytest.mark.parametrize("name", NAMES)
def test_a_continuous_model_survives_saving_and_pickling(name, example, tmp_path):
    model = example(name)
    popdyn.save(model, tmp_path / "saved.toml")
    assert isinstance(model, ContinuousModel)
    assert popdyn.load(tmp_path / "saved.toml") == model == pickle.loads(pickle.dumps(model))


def test_load_checks_the_expected_class(examples):
    assert isinstance(popdyn.load(examples / "kendall.toml", Kendall), Kendall)
    with pytest.raises(InputError, match=r"kendall\.toml: holds a Kendall, and a Model is needed"):
        popdyn.load(examples / "kendall.toml", Model)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('type = "fisher"', 'Did you mean "fisher-kpp"'),
        ('type = "malthus"\nrate = 0.5', "rate = 0.5 has no unit"),
        ('type = "logistic"\nrate = "1 / day"', "capacity is missing"),
        ('type = "two-stage"\n[demography]\nstep = "1 week"', "stands at the top of the file"),
    ],
)
def test_a_bad_file_says_what_is_wrong(text, message, tmp_path):
    (tmp_path / "bad.toml").write_text(text)
    with pytest.raises(InputError, match=message):
        popdyn.load(tmp_path / "bad.toml")


@pytest.mark.parametrize("solver", ["fft", FFT()])
def test_a_discrete_solver_is_refused(solver):
    with pytest.raises(UnsupportedError, match=r'continuous time.*Leave out the solver "fft"'):
        LogisticGrowth("1 / day", 10).solve(solver)


def test_the_command_refuses_a_solver(cli, examples):
    done = cli("run", examples / "kendall.toml", "--solver", "fft")
    assert done.exit_code == 2
    assert "continuous time" in done.stderr


def test_the_command_sets_prints_draws_and_saves(cli, examples, tmp_path):
    files = ["--plot", tmp_path / "a.png", "--out", tmp_path / "a.json"]
    model = examples / "fisher_kpp.toml"
    done = cli("run", model, *SHORT, "--set", "rate=2.5 / year", "--json", *files)
    assert json.loads(done.stdout)["speed"] == {"value": pytest.approx(20), "unit": "km / year"}
    assert (tmp_path / "a.png").stat().st_size
    saved = popdyn.load_result(tmp_path / "a.json")
    assert saved.model == FisherKPP(
        "2.5 / year", "40 km^2 / year", duration="30 years", cell="1.5 km"
    )


def test_a_users_equation_loads_by_name_and_raises_its_warnings(own_registry, tmp_path):
    @popdyn.outcome
    class Halving(Result):
        days: float

    @popdyn.register("decay")
    @popdyn.frozen
    class Decay(ContinuousModel):
        half_life: Measure = popdyn.duration()

        def compute(self):
            return Halving(days=popdyn.days(self.half_life), warnings=("No births.",))

    (tmp_path / "decay.toml").write_text('type = "decay"\nhalf_life = "2 weeks"')
    model = popdyn.load(tmp_path / "decay.toml")
    with pytest.warns(PopdynWarning, match="No births"):
        result = model.solve()
    assert (result.days, result.model) == (14, model)
    assert model.solve(warn=False).warnings == ("No births.",)
