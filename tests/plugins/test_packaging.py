import json
import multiprocessing
import shutil
import subprocess
import tarfile
import zipfile
from concurrent.futures import ProcessPoolExecutor

import pytest

from popdyn import Model

# The extras are installed here, so they are made to look absent.
MAIN_JOB = """
import sys
for extra in "matplotlib pandas xarray openpyxl rasterio dask hypothesis pytest".split():
    sys.modules[extra] = None
import popdyn.cli, popdyn_solvers
assert all(module.__file__.startswith(sys.argv[1]) for module in (popdyn, popdyn_solvers))
popdyn.cli.main(["example", "dimidiata"], standalone_mode=False)
assert popdyn.cli.main(["run", "dimidiata.toml", "--plot", "c.png"], standalone_mode=False) == 2
popdyn.cli.main(["run", "dimidiata.toml", "--json"])
"""

SCRIPT = """
from popdyn import Model, Periodic, Season
from popdyn_demography import LifeHistory, TwoStage
from popdyn_kernels import Laplace
from popdyn_solvers import FFT, NeubertCaswell

history = LifeHistory("266.35 days", "480 days", survival_to_adult=0.5858, lifetime_fecundity=303)
seasons = Periodic([Season("13 weeks", {"dispersal.adult": Laplace("120 m")}), Season("39 weeks")])
insect = TwoStage(life_history=history, step="1 week")
model = Model(insect, {"adult": Laplace(mean_distance="30 m")}, seasons, solver=NeubertCaswell())
reveal_type(model.solve(NeubertCaswell()).speed)
reveal_type(model.replace({}).solve(FFT()).speed)
reveal_type(insect.step)
"""


def test_the_wheel_built_from_the_sdist_runs_the_main_job(
    repository, python, install, site, tmp_path
):
    python("-m", "build", "--no-isolation", "--outdir", tmp_path / "dist", repository)
    (wheel,), (sdist,) = (list((tmp_path / "dist").glob(end)) for end in ("*.whl", "*.tar.gz"))
    names = set(zipfile.ZipFile(wheel).namelist())
    packages = ["popdyn", *(path.name for path in (repository / "plugins").glob("popdyn_*"))]
    assert {f"{package}/py.typed" for package in packages} <= names
    assert "popdyn/examples/aphis_fabae.csv" in names
    with tarfile.open(sdist) as archive:
        assert any(name.endswith("tests/conftest.py") for name in archive.getnames())
    install(wheel)
    assert json.loads(python("-c", MAIN_JOB, site))["speed"]["value"] == pytest.approx(
        26.7899, 2e-6
    )


def test_a_local_git_url_installs_and_runs_the_main_job(
    repository, python, install, site, tmp_path
):
    if not (shutil.which("git") and (repository / ".git").exists()):
        pytest.skip("this is no git checkout")
    head = subprocess.check_output(["git", "rev-parse", "HEAD"], cwd=repository, text=True).strip()
    install(f"git+{repository.as_uri()}@{head}")
    assert json.loads(python("-c", MAIN_JOB, site))["status"] == "spreading"


def test_a_script_gets_real_types(repository, python, tmp_path):
    (tmp_path / "script.py").write_text(SCRIPT)
    report = python("-m", "mypy", tmp_path / "script.py", cwd=repository)
    types = [line.rpartition("is ")[2] for line in report.splitlines() if "Revealed" in line]
    quantity = "pint.registry.Quantity[Any]"
    assert types == [f'"{quantity} | None"', f'"{quantity} | None"', f'"{quantity}"']


def test_models_and_results_cross_to_a_fresh_process_and_back(example):
    model = example("dimidiata_seasonal")
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        result = pool.submit(Model.solve, model).result()
    assert result.model == model
    assert (result.speed - model.solve().speed).magnitude == 0


def test_models_and_results_display_in_a_notebook(example):
    model = example("dimidiata_seasonal").replace({"schedule.seasons.flight.name": "<b>"})
    assert "120 m" in model._repr_html_()
    assert "<b>" not in model._repr_html_()
    assert "56.0536 m / week" in model.solve()._repr_html_()
