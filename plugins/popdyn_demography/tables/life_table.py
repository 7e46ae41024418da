"""A life cycle given by age."""

import csv
from collections.abc import Mapping
from functools import cached_property
from pathlib import Path
from typing import Any

import attrs
import numpy as np

from popdyn import Demography, FloatArray, InputError, Measure, Quantity, days, duration, frozen
from popdyn.cohort import Cohort
from popdyn.errors import located
from popdyn.parameters import array, choice, file
from popdyn.units import format_quantity, parse_number
from popdyn_demography.tables.leslie import age_classes, leslie


def _unit_of_step(table: "LifeTable") -> Quantity:
    if table.step.magnitude != 1:
        raise InputError(
            f"is missing, and with a step of {format_quantity(table.step)} the ages could be in "
            'steps or not. Give it, as in age_unit = "1 day".',
            path="age_unit",
        )
    return table.step


@frozen
class LifeTable(Demography):
    """Survivorship and fecundity by age. With a kernel, it acts as its Leslie matrix.

    Parameters
    ----------
    file
        A table with the columns x, lx and mx, in place of the next three.
    ages
        x, rising, in `age_unit`. They need not be evenly spaced.
    survivorship
        lx, the share of newborn females alive at each age.
    fecundity
        mx, the daughters of each female alive at that age, until the next.
    age_unit
        The unit of the ages; by default the step, if that is one unit long.
    births
        Whether a row's births count at its own age x, or at the ``midpoint`` of its interval.
    census
        When the Leslie matrix counts the population. Its r is the table's either way.
    """

    file: Path | str | None = file(default=None, kw_only=True)
    ages: Any = array(minimum=0, default=None, derived_from="file")
    survivorship: Any = array(minimum=0, maximum=1, default=None, derived_from="file")
    fecundity: Any = array(minimum=0, default=None, derived_from="file")
    age_unit: Measure = duration(
        default=attrs.Factory(_unit_of_step, takes_self=True), kw_only=True
    )
    births: str = choice("start", "midpoint", default="start", kw_only=True)
    census: str = choice(
        "after-breeding", "before-breeding", default="after-breeding", kw_only=True
    )

    def derive(self, source: str) -> Mapping[str, Any]:
        path = Path(str(self.file))
        with located(source=path):
            rows = list(csv.DictReader(path.read_text(encoding="utf-8-sig").splitlines()))
            if not rows or not {"x", "lx", "mx"} <= rows[0].keys():
                raise InputError("needs the columns x, lx and mx.")
            columns = {"ages": "x", "survivorship": "lx", "fecundity": "mx"}
            return {key: [parse_number(row[c] or "") for row in rows] for key, c in columns.items()}

    def validate(self) -> None:
        _ = self._classes

    @property
    def stages(self) -> tuple[str, ...]:
        return tuple(f"age {age}" for age in self._classes)

    def cohort(self) -> Cohort:
        ages = self.ages * days(self.age_unit)
        widths = np.diff(ages) if len(ages) > 1 else [days(self.age_unit)]
        midpoints = ages + np.r_[widths, widths[-1]][: len(ages)] / 2
        birth_ages = midpoints if self.births == "midpoint" else ages
        return Cohort(ages, self.survivorship, self.fecundity, birth_ages)

    def survival_matrix(self, n: FloatArray) -> FloatArray:
        return self._leslie[0]

    def reproduction_matrix(self, n: FloatArray) -> FloatArray:
        return self._leslie[1]

    @cached_property
    def _leslie(self) -> tuple[FloatArray, FloatArray]:
        return leslie(self.cohort(), days(self.step), self.census)

    @cached_property
    def _classes(self) -> range:
        for name in ("ages", "survivorship", "fecundity"):
            if (column := getattr(self, name)) is None:
                raise InputError("is missing. Give a file, or all three columns.", path=name)
            if len(column) != len(self.ages):
                raise InputError(
                    f"must have one value for each of {len(self.ages)} ages.", path=name
                )
        for name, wrong, problem in (
            ("ages", np.diff(self.ages) <= 0, "is not above the age before it. Sort the rows."),
            ("survivorship", np.diff(self.survivorship) > 0, "rises: survivors cannot increase."),
        ):
            if wrong.any():
                index = int(wrong.argmax()) + 1
                raise InputError(problem, path=f"{name}.{index}", value=getattr(self, name)[index])
        if not self.survivorship[0]:
            raise InputError("leaves no one alive. Start it at 1.", path="survivorship.0", value=0)
        return age_classes(self.cohort(), days(self.step), self.census)
