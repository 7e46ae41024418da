import os
import subprocess
import sys

import pytest


@pytest.fixture
def site(tmp_path):
    """A folder of installed packages that only `python` sees."""
    (tmp_path / "site").mkdir()
    return tmp_path / "site"


@pytest.fixture
def python(site, tmp_path):
    """Run Python in a new process, outside the checkout, and return what it prints."""

    def run(*args, cwd=tmp_path, **variables):
        path = os.pathsep.join(filter(None, [str(site), os.environ.get("PYTHONPATH")]))
        environment = os.environ | {"PYTHONPATH": path} | variables
        command = [sys.executable, *map(str, args)]
        done = subprocess.run(command, cwd=cwd, env=environment, capture_output=True, text=True)
        assert done.returncode == 0, done.stdout + done.stderr
        return done.stdout

    return run


@pytest.fixture
def install(python, site):
    """Install a package into `site` with pip, offline."""
    options = ["-q", "--no-deps", "--no-build-isolation", "--no-index", "--no-compile", "--target"]
    return lambda source: python("-m", "pip", "install", *options, site, source)
