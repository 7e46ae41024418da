"""The vocabulary of the checks, and those that every component must pass."""

import inspect
import pickle
from collections.abc import Callable
from typing import Any

import cloudpickle
import numpy as np
from numpy.typing import ArrayLike, NDArray

from popdyn.errors import InputError
from popdyn.parameters import Component, from_plain, to_plain


class ConformanceError(AssertionError):
    """A component breaks its contract. The message says how."""


def require(condition: object, problem: str) -> None:
    if not condition:
        raise ConformanceError(problem)


def require_close(
    found: ArrayLike,
    expected: ArrayLike,
    what: str,
    source: str,
    rtol: float = 1e-6,
    atol: float = 0,
) -> None:
    found, expected = np.broadcast_arrays(np.atleast_1d(found), expected)
    wrong = ~np.isclose(found, expected, rtol=rtol, atol=atol)
    if wrong.any():
        first = wrong.argmax()
        raise ConformanceError(
            f"{what} gives {found.flat[first]:.9g} where {source} gives {expected.flat[first]:.9g}."
        )


def call(method: Callable[[Any], Any], values: NDArray[Any]) -> Any:
    """Call a method on an array, which it must leave as it is."""
    given = values.copy()
    with np.errstate(all="ignore"):
        result = method(given)
    require(
        np.array_equal(given, values),
        f"{method.__name__}() mutates its input. Compute a new array: write x = x * 2, not x *= 2.",
    )
    return result


def call_elementwise(method: Callable[[Any], Any], values: NDArray[Any]) -> NDArray[Any]:
    """Call a method that must give one value for each of its inputs."""
    result = np.asarray(call(method, values))
    name = method.__name__
    require(
        result.shape == values.shape,
        f"{name}() returns the shape {result.shape} for an input of shape {values.shape}.",
    )
    alone = [call(method, values[[index]])[0] for index in (0, len(values) // 2, -1)]
    together = result[[0, len(values) // 2, -1]]
    if np.isfinite(together).all():
        require_close(together, alone, f"{name}() on an array", "one value at a time", atol=1e-12)
    return result


def check_component(item: Component) -> None:
    """It is a value: it pickles, hashes, saves, and has its parameters under paths."""
    try:
        copy = pickle.loads(cloudpickle.dumps(item))
    except Exception as error:
        raise ConformanceError(f"it cannot be pickled for other processes: {error}") from error
    require(copy == item, "it differs from its pickled copy. Declare arrays with array().")
    require(hash(copy) == hash(item), "it hashes differently from an equal copy.")
    for path, value in item.parameters().items():
        kept = item.replace({path: value}).get(path)
        require(np.all(kept == value), f"{path} changes when it is set to its own value.")
    try:
        table = to_plain(item)
    except InputError:
        return  # it holds a class that has no registered name, and so is not for model files
    contract = next(c for c in inspect.getmro(type(item)) if "kind" in vars(c))
    loaded: object = from_plain(contract if item.kind else type(item), table)
    require(loaded == item, f"it differs after saving and loading, as {loaded!r}.")
