import os

# Tests run in parallel, where threads inside BLAS would only fight for the cores.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
os.environ.setdefault("MPLBACKEND", "Agg")

from importlib import resources
from pathlib import Path

import pytest
from click.testing import CliRunner
from hypothesis import HealthCheck, settings

import popdyn
from popdyn import registry
from popdyn.cli import main

settings.register_profile(
    "popdyn",
    derandomize=True,
    deadline=None,
    max_examples=25,
    database=None,
    suppress_health_check=[HealthCheck.too_slow],
)
settings.load_profile("popdyn")


@pytest.fixture(scope="session")
def repository():
    return Path(__file__).parents[1]


@pytest.fixture(scope="session")
def shared(repository):
    """The folder of reference data beside the checkout."""
    folder = repository.parent / "shared"
    if not folder.is_dir():
        pytest.skip("the reference data in ../shared is absent")
    return folder


@pytest.fixture(scope="session")
def examples():
    """The folder of bundled model files."""
    return Path(str(resources.files("popdyn") / "examples"))


@pytest.fixture(scope="session")
def example(examples):
    """Load a bundled model by name."""
    return lambda name: popdyn.load(examples / f"{name}.toml")


@pytest.fixture
def cli():
    """Run the command; an exception that escapes it fails the test."""
    return lambda *args: CliRunner().invoke(main, list(map(str, args)), catch_exceptions=False)


@pytest.fixture
def own_registry(monkeypatch):
    """Keep what a test registers from the other tests."""
    state = registry._loaded()
    monkeypatch.setattr(state, "entries", dict(state.entries))


@pytest.fixture(scope="session")
def annual():
    """Make a one-stage model from its growth factor and its kernel."""

    def make(growth, kernel, *, law=None, **fields):
        demography = {"type": "matrix", "step": "1 year", "stages": ["plant"], "matrix": [[growth]]}
        dispersal = {"plant": kernel} if kernel else {}
        return popdyn.Model(demography | {"fecundity_law": law}, dispersal, **fields)

    return make
