"""Files as each stored format wrote them. Never regenerate them: every release must open them."""

from pathlib import Path

import numpy as np
import pytest

import popdyn

FIRST = Path(__file__).parent / "1"


def test_a_model_file_of_format_1_gives_its_published_speed():
    assert popdyn.load(FIRST / "model.toml").solve().speed.m == pytest.approx(56.0536, abs=5e-5)


@pytest.mark.parametrize("name", ["result.json", "result.nc"])
def test_a_result_of_format_1_opens_whole(name):
    saved = popdyn.load_result(FIRST / name)
    assert saved.model == popdyn.load(FIRST / "model.toml").using("recursive")
    course = saved.tables["front"]
    assert saved.values["front"] == course["front"][-1]
    np.testing.assert_array_equal(course["time"].m_as("week"), np.arange(105))
    assert {"densities", "snapshots"} <= saved.tables.keys()
