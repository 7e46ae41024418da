"""The contract of a solver."""

from abc import abstractmethod
from collections.abc import Sequence
from typing import TYPE_CHECKING, ClassVar, Generic, TypeVar

from popdyn.parameters import Component, frozen
from popdyn.result import Result

if TYPE_CHECKING:
    from popdyn.model import Model

__all__ = ["Solver"]

R_co = TypeVar("R_co", bound=Result, covariant=True)


@frozen
class Solver(Component, Generic[R_co]):
    """Turns a model into a result. Its fields are its options.

    A solver sees only the contracts, so it works with any plugin's components. When it cannot, it
    raises an `UnsupportedError` that says what it lacks.
    """

    kind: ClassVar[str] = "solver"

    @abstractmethod
    def solve(self, model: "Model") -> R_co:
        """Solve `model`, listing whatever limits the answer in the result's ``warnings``.

        Users call `Model.solve`, which also attaches the model and raises the warnings.
        """

    def solve_many(self, models: Sequence["Model"]) -> list[R_co]:
        """Solve several models, as `solve` would. Override it where a batch is faster."""
        return [self.solve(model) for model in models]
