import json

import numpy as np
import pytest
from scipy.optimize import minimize_scalar


def test_a_new_plugin_installs_and_passes_its_own_tests(cli, install, python, tmp_path):
    folder = tmp_path / "popdyn-bark-beetle"
    assert cli("new-plugin", folder).exit_code == 0
    install(folder)
    assert "3 passed" in python("-m", "pytest", "-q", cwd=folder)
    model = folder / "bark-beetle.toml"
    found = json.loads(
        python("-m", "popdyn", "run", model, "--solver", "bark-beetle-arrival", "--json")
    )
    assert found["travel_time"]["value"] == pytest.approx(1000 / found["speed"]["value"])


@pytest.mark.parametrize("name", ["Bad Name", "popdyn", "popdyn-kernels", "popdyn-laplace", "here"])
def test_a_new_plugin_takes_no_name_or_folder_in_use(cli, tmp_path, name):
    (tmp_path / "here").mkdir()
    assert cli("new-plugin", tmp_path / name).exit_code == 2
    assert [path.name for path in tmp_path.rglob("*")] == ["here"]


def test_the_thistle_example_installs_and_solves(repository, install, python):
    folder = repository / "examples" / "popdyn-thistle"
    install(folder)
    python("-c", "import popdyn.testing as t; t.check_plugin('popdyn-thistle')")
    found = json.loads(python("-m", "popdyn", "run", folder / "thistle.toml", "--json"))

    def speed(s, sign):
        seeds = 120 / ((1 - 6 * sign * s) * (1 + 2 * sign * s))
        tilted = [[0.38, 0, 0.95 * seeds], [0.02, 0.2, 0.05 * seeds], [0, 0.3, 0]]
        return np.log(np.linalg.eigvals(tilted).real.max()) / s

    for key, sign, limit in (("speed", 1, 1 / 6), ("speed_left", -1, 1 / 2)):
        best = minimize_scalar(speed, args=(sign,), bounds=(0, limit), options={"xatol": 1e-10})
        assert found[key]["value"] == pytest.approx(best.fun, rel=1e-7)
