"""Any life cycle, as its projection matrix."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from popdyn import Demography, FloatArray, InputError, frozen
from popdyn.demography import Entries
from popdyn.parameters import array, list_of, text


@frozen
class Matrix(Demography):
    """A Leslie or Lefkovitch matrix, whose entry (i, j) runs from stage j to stage i.

    Parameters
    ----------
    stages
        The names of the rows and columns.
    matrix
        The whole matrix. With one stage, all of it counts as reproduction.
    survival, reproduction
        Its two parts, in place of `matrix`. With several stages, a fecundity law and the
        dispersal key ``offspring`` need them.
    """

    stages: Sequence[str] = list_of(text())  # type: ignore[assignment]
    matrix: Any = array(2, minimum=0, default=None)
    survival: Any = array(2, minimum=0, default=None, kw_only=True)
    reproduction: Any = array(2, minimum=0, default=None, kw_only=True)

    @property
    def separates_reproduction(self) -> bool:
        return self.matrix is None

    def validate(self) -> None:
        parts = {"survival": self.survival, "reproduction": self.reproduction}
        given = [name for name, part in parts.items() if part is not None]
        if self.matrix is not None and given:
            raise InputError(
                "and matrix are both given. Keep the whole or its parts.", path=given[0]
            )
        if self.matrix is None and len(given) < 2:
            missing = next(name for name in parts if name not in given) if given else "matrix"
            raise InputError("is missing. Give matrix, or survival and reproduction.", path=missing)
        size = len(self.stages)
        for name, part in {"matrix": self.matrix, **parts}.items():
            if part is not None and part.shape != (size, size):
                problem = f"must have {size} rows of {size} numbers, one for each stage."
                raise InputError(problem, path=name, value=part)

    def cautions(self) -> Iterator[str]:
        if self.survival is not None:
            for stage, total in zip(self.stages, self.survival.sum(axis=0), strict=True):
                if total > 1 + 1e-9:
                    yield f'Survival out of the stage "{stage}" sums to {total:.6g}, above 1.'

    def survival_matrix(self, n: FloatArray) -> Entries:
        survival: FloatArray = self.survival if self.matrix is None else np.zeros_like(self.matrix)
        return survival

    def reproduction_matrix(self, n: FloatArray) -> Entries:
        reproduction: FloatArray = self.reproduction if self.matrix is None else self.matrix
        return reproduction
