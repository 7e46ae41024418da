"""From a user's file to a sample for each treatment group."""

import re
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import TypeAlias

import attrs
import numpy as np

from popdyn import FloatArray, InputError, Quantity, days
from popdyn.errors import located, suggest
from popdyn.io.tables import Column, Reading, Table, read_table
from popdyn_demography.tables.columns import ROLES, find, group_columns, read_ages, shares
from popdyn_demography.tables.records import NO_DEVELOPMENT, Records
from popdyn_demography.tables.sample import Sample
from popdyn_demography.tables.schedules import LATE_START, Schedules

Groups: TypeAlias = dict[str, list[list[int]]]
"""For each group, the rows of each of its units in order of age."""

_BOTH_SEXES = re.compile(
    r"^(?!.*(female|daughter)\W*(egg|off)).*(egg|offspring|oeuf|œuf|huevo)", re.I
)
_FOLLOW_FROM_SURVIVAL = {"lx", "nx", "dx", "qx", "px", "sx", "tx", "ex", "kx", "deaths", "count"}


@attrs.frozen
class Observations:
    """A file's samples by group, under "" if it has no groups, and how it was read."""

    samples: Mapping[str, Sample]
    age_unit: Quantity
    notes: tuple[str, ...]

    def choose(self, group: str | None) -> str:
        """The name of the group that the user means."""
        names = [name for name in self.samples if name]
        if group is None and len(self.samples) > 1:
            problem = f"is missing, and the file holds several. {suggest('', names)}"
            raise InputError(problem, path="group")
        if group is not None and group not in names:
            problem = f"is not a group in the file. {suggest(group, names)}"
            raise InputError(problem, path="group", value=group)
        return next(iter(self.samples)) if group is None else group


def given_roles(sex_ratio: object, survival: object, development: object) -> frozenset[str]:
    """The roles for which the user has given one value in place of a column."""
    values = {
        "sex-ratio": sex_ratio,
        "immature-survival": survival,
        "development-time": development,
    }
    return frozenset(role for role, value in values.items() if value is not None)


def read_observations(
    path: Path,
    reading: Reading | None,
    age_unit: Quantity | None,
    cohort_size: int | None,
    given: frozenset[str],
) -> Observations:
    """Read a schedule, counts in replicates or records of individuals, as the columns show.

    The columns of the `given` roles are passed over, since the caller applies its own values.
    """
    table, cautions = _with_roles(path, reading or Reading())
    age_column, ages, age_unit = read_ages(table, age_unit)
    rows, notes = _females(table)
    individual, unit, groups = _arrange(table, rows, ages)
    _refuse_repeats(groups, age_column, ages)

    source: Schedules | Records | None
    if individual and not find(table, "alive"):
        source = Records.of(table, individual, ages, days(age_unit), given)
    else:
        source = Schedules.of(table, ages, next(iter(groups.values()))[0], cohort_size, bool(unit))
    if source is None:
        raise table.error(
            "has no column of survival, such as lx, Nx, px, qx or dx, and none that names each "
            f"female. Its columns are: {_names(table.columns)}. Name one, as in "
            '--column "survivorship=NAME" (reading.columns in a model). Records of individuals '
            "need a row for each female and age."
        )
    ratios = None if "sex-ratio" in given else find(table, "sex-ratio")
    source.count_daughters(shares(ratios) if ratios else np.ones(len(table)))
    with located(source=path):
        kind = "individuals" if individual else "replicates"
        samples = {name: source.sample(units, kind) for name, units in groups.items()}

    unused, read_as = table.unused(), table.notes
    for role, name in table.reading.columns.items():
        if role not in given and table.named(name) in unused:
            raise table.error(f'has no use for "{name}" as the {role}, beside its other columns.')
    if source.births is None:
        cautions += _overlooked(unused)
    elif not ratios and "sex-ratio" not in given and _BOTH_SEXES.search(source.births.name):
        cautions.append(
            f'All in "{source.births.name}" are counted as daughters. Give the sex ratio, even '
            "if it is 1."
        )
    for role in ("immature-survival", "development-time"):
        if role not in given and (column := find(table, role)) and column in unused:
            cautions.append(
                f'"{column.name}" is not applied: only records of individuals take it from a '
                "column. Give it as an option."
            )
    settled = {NO_DEVELOPMENT} if "development-time" in given else set()
    settled |= {LATE_START} if "immature-survival" in given else set()
    for name, sample in samples.items():
        kept = [note for note in (*cautions, *sample.cautions) if note not in settled]
        samples[name] = attrs.evolve(sample, cautions=tuple(kept))
    notes = [*read_as, *notes, *source.notes, *[f"not used: {_names(unused)}"] * bool(unused)]
    return Observations(samples, age_unit, tuple(dict.fromkeys(notes)))


def _with_roles(path: Path, reading: Reading) -> tuple[Table, list[str]]:
    """The table. Three bare columns can only be x, lx and mx, which later checks confirm."""
    table = read_table(path, reading)
    table.check_roles(*ROLES)
    if table.has_header or reading.columns or len(table.columns) != 3:
        return table, []
    letters = (column.letter for column in table.columns)
    columns = dict(zip(("age", "survivorship", "fecundity"), letters, strict=True))
    note = "The table has no header, so its columns are taken as x, lx and mx."
    return read_table(path, attrs.evolve(reading, columns=columns)), [note]


def _females(table: Table) -> tuple[list[int], list[str]]:
    """The rows that are not of males."""
    if not (column := find(table, "sex")):
        return list(range(len(table))), []
    sexes = [text.lower() for text in column.texts()]
    for row, sex in enumerate(sexes):
        if sex not in ("f", "female", "females", "♀", "m", "male", "males", "♂"):
            raise column.error(
                row, "is neither F nor M. Keep the adults, and give the immature survival."
            )
    rows = [row for row, sex in enumerate(sexes) if sex[0] in "f♀"]
    if not rows:
        raise table.error(f'has no females in "{column.name}".')
    return rows, [f"skipped {len(sexes) - len(rows)} rows of males"] * (len(rows) < len(sexes))


def _split(rows: Iterable[int], columns: Sequence[Column | None]) -> dict[str, list[int]]:
    """The rows by their labels in these columns, in order of appearance."""
    labels = [column.labels() for column in columns if column]
    parts: dict[str, list[int]] = {}
    for row in rows:
        parts.setdefault(", ".join(each[row] for each in labels), []).append(row)
    return parts


def _arrange(
    table: Table, rows: list[int], ages: FloatArray
) -> tuple[Column | None, Column | None, Groups]:
    """The column of individuals, that of the units of either kind, and the rows of each unit."""
    named, repeats = table.reading.columns, len(set(ages[rows])) < len(rows)
    individual = None if "replicate" in named else find(table, "individual")
    if individual and not repeats and len(set(individual.texts(allow_missing=True))) == len(table):
        individual = None  # it only numbers the rows of a schedule
    unit = individual or (find(table, "replicate") if repeats or "replicate" in named else None)
    factors = group_columns(table) if repeats or "group" in named else []
    factors = [column for column in factors if len(set(column.labels())) > 1] or factors[:1]
    lives = list(_split(rows, [unit]).values())
    if unit and all(len(set(ages[life])) == len(life) for life in lives):
        factors = [column for column in factors if _is_treatment(column, lives)]
    groups = {
        name: [sorted(each, key=ages.__getitem__) for each in _split(members, [unit]).values()]
        for name, members in _split(rows, factors).items()
    }
    return individual, unit, groups


def _is_treatment(column: Column, lives: list[list[int]]) -> bool:
    """A treatment holds for life. What changes in most lives is a reading, as of temperature."""
    labels = column.labels()
    changes = [next((r for r in life if labels[r] != labels[life[0]]), None) for life in lives]
    changed = [row for row in changes if row is not None]
    if changed and (len(changed) <= len(lives) / 2 or not column.is_numeric):
        raise column.error(changed[0], "differs from the row before it in this life. Correct one.")
    return not changed


def _refuse_repeats(groups: Groups, column: Column, ages: FloatArray) -> None:
    for units in groups.values():
        for rows in units:
            if (same := np.diff(ages[rows]) == 0).any():
                at = int(same.argmax())
                raise column.error(
                    rows[at + 1],
                    f"repeats the age in row {column.rows[rows[at]]}. Remove one; or name the "
                    'column that tells them apart, as in --column "group=NAME", with group, '
                    "replicate or individual (reading.columns in a model).",
                )


def _overlooked(unused: Iterable[Column]) -> list[str]:
    """A caution if a table taken as survival only has numbers that may be births."""
    others = [
        column
        for column in unused
        if column.is_numeric
        and "".join(filter(str.isalpha, column.name.lower())) not in _FOLLOW_FROM_SURVIVAL
    ]
    if not others:
        return []
    return [
        f"No column was recognised as births, so only survival is analysed. If one of "
        f'{_names(others)} is, name it, as in --column "fecundity={others[-1].name}".'
    ]


def _names(columns: Iterable[Column]) -> str:
    return ", ".join(f'"{column.name}"' for column in list(columns)[:20])
