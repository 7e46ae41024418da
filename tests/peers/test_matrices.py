"""The eigen solver against popbio, popdemo and Rage, on published matrices."""

import json

import numpy as np
import pytest

from popdyn import InputError, Model, Scenario
from popdyn_demography import Matrix

NAMES = {
    "lambda": "growth_factor",
    "stable_stage": "stable_structure",
    "reproductive_value": "reproductive_values",
    "sensitivity": "sensitivities",
    "sensitivity_popdemo": "sensitivities",
    "elasticity": "elasticities",
    "damping_ratio_popdemo": "damping_ratio",
    "reactivity_upper": "reactivity_upper",
    "reactivity_lower": "reactivity_lower",
    "inertia_upper": "inertia_upper",
    "inertia_lower": "inertia_lower",
    "irreducible": "irreducible",
    "primitive": "primitive",
    "ergodic": "ergodic",
    "reactivity_n0": "reactivity",
    "inertia_n0": "inertia",
    "keyfitz_delta_n0": "keyfitz_distance",
    "cohen_D1_n0": "cohen_distance",
}
LIFETIME = {
    "life_expectancy": "life_expectancy",
    "life_expectancy_var": "lifespan_variance",
    "R0": "R0",
    "generation_time": "generation_time",
    "generation_time_age_diff": "mean_age_of_mothers",
}
VECTORS = {"stable_structure", "reproductive_values", "sensitivities", "elasticities"}
IMMORTAL = {"R0", "generation_time", "life_expectancy", "lifespan_variance"}


@pytest.fixture(scope="module")
def records(shared):
    files = [shared / "data" / "matrices" / f"{name}.json" for name in ("classic", "compadre")]
    return [record for file in files for record in json.loads(file.read_text(encoding="utf-8"))]


def analyse(record, **matrices):
    demography = Matrix(record["stages"], step="1 year", **matrices)
    release = dict(zip(demography.stages, record["n0"] or (), strict=False))
    return Model(demography, scenario=Scenario(release=release)).solve("eigen", warn=False)


def parts(record):
    named = {"survival": record["U"], "reproduction": record["F"], "clonal": record["C"]}
    return named | {"clones": "offspring"}


def differences(record, result, names, undefined):
    """The fields that disagree with the peer, and the number that were compared."""
    excluded = {entry.partition(":")[0] for entry in record["numpy_disagrees"]}
    for name in undefined:
        assert getattr(result, name) is None, (record["name"], name)
        assert any(result.undefined[name] in note for note in result.warnings)
    wrong, compared = [], 0
    for key, name in names.items():
        expected = record["expected"].get(key)
        if expected is None or key in excluded or name in undefined:
            continue
        if key == "generation_time" and record["expected"]["R0"] == 1:
            # The peer divides zero by round-off. The limit at R0 = 1 is its other generation time.
            expected = record["expected"]["generation_time_age_diff"]
        value = getattr(result, name)
        value, expected = getattr(value, "magnitude", value), np.array(expected, dtype=float)
        compared += 1
        floor = 1e-12 * max(np.abs(expected).max(), 1)
        if value is None or not np.allclose(value, expected, rtol=1e-6, atol=floor):
            wrong.append((record["name"], key, value, expected))
    return wrong, compared


def test_every_whole_matrix_agrees_with_the_peers(records):
    wrong, compared = [], 0
    for record in records:
        if not record["flags"]["A_has_NA"]:
            undefined = VECTORS if record["flags"]["dominant_repeated_or_zero"] else ()
            found, count = differences(
                record, analyse(record, matrix=record["A"]), NAMES, undefined
            )
            wrong, compared = wrong + found, compared + count
    assert wrong == []
    assert compared > 2800


def test_every_split_matrix_agrees_with_the_peers(records):
    wrong, compared = [], 0
    for record in records:
        flags = record["flags"]
        if not flags["parts_have_NA"]:
            undefined = IMMORTAL if flags["I_minus_U_singular_or_rho_U_ge_1"] else ()
            found, count = differences(
                record, analyse(record, **parts(record)), LIFETIME, undefined
            )
            wrong, compared = wrong + found, compared + count
    assert wrong == []
    assert compared > 900


def test_a_missing_value_is_refused_with_its_cell(records, tmp_path):
    refused = 0
    for record in records:
        for rows in filter(None, (record[key] for key in "AUFC")):
            if not np.isnan(values := np.array(rows, dtype=float)).any():
                continue
            path = tmp_path / "matrix.csv"
            path.write_text(
                "\n".join(",".join(map(str, row)) for row in rows).replace("None", "NA")
            )
            row, column = np.argwhere(np.isnan(values))[0]
            with pytest.raises(InputError, match=rf"matrix\.{row}\.{column} "):
                Matrix(matrix=values, step="1 year")
            refused += 1
            if np.isnan(values).all():  # as a file, that is no table of numbers at all
                continue
            column, row = np.argwhere(np.isnan(values.T))[0]
            with pytest.raises(InputError, match=f"cell {'ABCDEFGH'[column]}{row + 1} .*missing"):
                Matrix(file=path, step="1 year")
    assert refused >= 8
