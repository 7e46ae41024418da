import numpy as np
import pytest

import popdyn
from popdyn import InputError, Model
from popdyn_demography import Matrix

LESLIE = [[0, 6, 10], [0.5, 0, 0], [0, 0.4, 0]]
NAMES = ("young", "middle", "old")
NUMBERED = ("stage 1", "stage 2", "stage 3")
SURVIVAL = "young,middle,old\n0,0,0\n0.5,0,0\n0,0.4,0\n"
BIRTHS = "F1,F2,F3\n0,6,10\n0,0,0\n0,0,0\n"


@pytest.fixture
def write(tmp_path):
    def written(text, name="matrix.csv"):
        (tmp_path / name).write_text(text, encoding="utf-8")
        return tmp_path / name

    return written


def test_stages_are_numbered_unless_they_are_named():
    assert Matrix(matrix=LESLIE, step="1 year").stages == NUMBERED
    assert Matrix(survival=[[0.5]], reproduction=[[1]], step="1 year").stages == NUMBERED[:1]


@pytest.mark.parametrize(
    ("text", "stages"),
    [
        ("0,6,10\n0.5,0,0\n0,0.4,0\n", NUMBERED),
        ("young\tmiddle\told\n0\t6\t10\n0.5\t0\t0\n0\t0.4\t0\n", NAMES),
        ('"";"young";"middle";"old"\n"young";0;6;10\n"middle";0,5;0;0\n"old";0;0,4;0\n', NAMES),
        ('"young" "middle" "old"\n"young" 0 6 10\n"middle" 0.5 0 0\n"old" 0 0.4 0\n', NAMES),
        ("young,0,6,10\nmiddle,0.5,0,0\nold,0,0.4,0\n", NAMES),
    ],
)
def test_a_file_gives_the_matrix_and_its_stages(write, text, stages):
    assert Matrix(file=write(text), step="1 year") == Matrix(stages, LESLIE, step="1 year")


def test_parts_named_in_a_model_file_are_saved_inline(write, tmp_path):
    files = write(SURVIVAL, "u.csv"), write(BIRTHS, "f.csv")
    text = 'type = "matrix"\nstep = "1 year"\nsurvival_file = "u.csv"\nreproduction_file = "f.csv"'
    model = popdyn.load(write(f"format = 1\n[demography]\n{text}\n", "model.toml"))
    assert model.stages == NAMES
    assert np.add(*model.demography.matrices()).tolist() == LESLIE
    changed = model.replace({"demography.survival.1.0": 0.25})
    assert (changed.stages, changed.solve("eigen").R0) == (NAMES, pytest.approx(2.5))
    popdyn.save(model, tmp_path / "saved.toml")
    for file in files:
        file.unlink()
    assert popdyn.load(tmp_path / "saved.toml") == model


def test_one_workbook_holds_the_parts_on_its_sheets(tmp_path):
    book = pytest.importorskip("openpyxl").Workbook()
    for name, rows in {"matU": np.tril(LESLIE), "matF": np.triu(LESLIE)}.items():
        sheet = book.create_sheet(name)
        for row in [NAMES, *rows.tolist()]:
            sheet.append(row)
    book.save(path := tmp_path / "plant.xlsx")
    sheets = {"survival": "matU", "reproduction": "matF"}
    plant = Matrix(survival_file=path, reproduction_file=path, sheets=sheets, step="1 year")
    assert (plant.stages, np.add(*plant.matrices()).tolist()) == (NAMES, LESLIE)
    one = Matrix(file=path, reading={"sheet": "matF"}, step="1 year")
    assert one.matrix.tolist() == np.triu(LESLIE).tolist()


@pytest.mark.parametrize(
    ("text", "stages", "message"),
    [
        ("a,b\n0,NA\n0.5,0\n", None, r'cell B2 \(b\) = "NA" is missing'),
        ("a,b\n0,2\n,0\n", None, "cell A3.* is empty"),
        ("a,b\n0,2\n-0.5,0\n", None, "cell A3.* is negative"),
        ("a,b,c\n0,2,1\n0.5,0,0\n", None, "a matrix is square"),
        ("a,b\n0,2\n0.5,0\n", ["b", "a"], "Sort them alike"),
        ("a,b\n0,2\n0.5,0\n", ["x", "y", "z"], "has 2 rows, for 3 stages"),
    ],
)
def test_a_bad_file_is_refused_with_its_name_and_the_cause(write, text, stages, message):
    with pytest.raises(InputError, match=rf"matrix\.csv.*{message}"):
        Matrix(stages, file=write(text), step="1 year")


def test_clones_count_as_the_user_says():
    parts = {"survival": [[0.5]], "reproduction": [[1]], "clonal": [[0.25]], "step": "1 year"}
    with pytest.raises(InputError, match="clones is missing"):
        Matrix(**parts)
    for clones, net in {"offspring": 1.25 / 0.5, "survivors": 1 / 0.25}.items():
        result = Model(Matrix(clones=clones, **parts)).solve("eigen")
        assert (result.growth_factor, result.R0) == pytest.approx((1.75, net))


@pytest.mark.parametrize(
    ("fields", "message"),
    [
        ({}, "matrix is missing"),
        ({"survival": [[0.5]]}, "reproduction is missing"),
        ({"matrix": [[2]], "clonal": [[1]]}, "clonal and matrix are both given"),
        ({"matrix": [[1, 2]]}, "must have 1 rows"),
        ({"matrix": [[2]], "sheets": {"survivl": "U"}}, 'Did you mean "survival"'),
    ],
)
def test_parts_that_do_not_make_a_matrix_are_refused(fields, message):
    with pytest.raises(InputError, match=message):
        Matrix(step="1 year", **fields)
