import importlib
import pkgutil
import re
import subprocess
import sys

import popdyn


def exported():
    """The names that the public modules export."""
    inner = (each.name for each in pkgutil.walk_packages(popdyn.__path__, "popdyn."))
    names = ["popdyn", *(name for name in inner if "._" not in name and ".cli" not in name)]
    names += ["popdyn_kernels", "popdyn_demography", "popdyn_solvers", "popdyn_species"]
    for module in map(importlib.import_module, names):
        yield from getattr(module, "__all__", ())


def test_the_manual_builds_in_strict_mode_with_every_page_and_public_name(repository, tmp_path):
    command = [
        sys.executable,
        "-m",
        "mkdocs",
        "build",
        "--strict",
        "-f",
        ".mkdocs.yml",
        "-d",
        tmp_path,
    ]
    done = subprocess.run(command, cwd=repository, capture_output=True, text=True, check=False)
    assert done.returncode == 0, done.stderr
    page = (tmp_path / "api" / "index.html").read_text(encoding="utf-8")
    shown = re.findall(r'(?:id="|<code>)popdyn[\w.]*\.(\w+)["<]', page)
    assert set(exported()) - set(shown) == set()


def test_ci_runs_the_test_command_of_the_readme(repository):
    readme = (repository / "README.md").read_text(encoding="utf-8")
    (command,) = (line for line in readme.splitlines() if "bin/pytest" in line)
    assert command in (repository / ".ci" / "run").read_text()
