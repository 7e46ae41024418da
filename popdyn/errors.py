"""Errors that give the place, the value, the rule and the way out."""

import difflib
import importlib
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from types import ModuleType

__all__ = [
    "InputError",
    "MissingExtraError",
    "PopdynError",
    "PopdynWarning",
    "UnsupportedError",
    "import_extra",
    "located",
    "suggest",
]

_NO_VALUE = object()


class PopdynError(Exception):
    """Base of every error that popdyn raises on purpose."""


class InputError(PopdynError, ValueError):
    """A value that popdyn cannot accept.

    Parameters
    ----------
    problem
        The rule that was broken and the way out, worded to follow ``path = value``.
    path
        The parameter's path. Enclosing components add their part as the error rises.
    value
        The offending value.

    Examples
    --------
    >>> print(InputError("is negative. Give a distance.", path="sigma", value="-3 m"))
    sigma = "-3 m" is negative. Give a distance.
    """

    def __init__(self, problem: str, *, path: str = "", value: object = _NO_VALUE) -> None:
        super().__init__(problem)
        self.problem = problem
        self.path = path
        self.shown = "" if value is _NO_VALUE else _show(value)
        self.source = ""

    def under(self, path: str) -> "InputError":
        """Put `path` before the error's own path, and return the error."""
        self.path = ".".join(part for part in (path, self.path) if part)
        return self

    def __str__(self) -> str:
        subject = " = ".join(part for part in (self.path, self.shown) if part)
        message = f"{subject} {self.problem}".lstrip()
        return f"{self.source}: {message}" if self.source else message


class UnsupportedError(PopdynError):
    """A valid model that this solver or component cannot handle."""


class MissingExtraError(PopdynError, ImportError):
    """An optional dependency is not installed."""


class PopdynWarning(UserWarning):
    """Something that limits an answer. Results list the same texts under ``warnings``."""


def announce(notes: Iterable[str]) -> None:
    """Raise each note as a `PopdynWarning`, at the line that called the caller."""
    for note in notes:
        warnings.warn(note, PopdynWarning, stacklevel=3)


@contextmanager
def located(path: str = "", *, source: object = "") -> Iterator[None]:
    """Prefix any `InputError` raised inside with a parameter path, a file name or both."""
    try:
        yield
    except InputError as error:
        error.source = error.source or str(source)
        error.under(path)
        raise


def suggest(name: str, known: Iterable[str]) -> str:
    """A sentence that offers the known names nearest to `name`.

    Examples
    --------
    >>> suggest("laplase", ["laplace", "gaussian"])
    'Did you mean "laplace"? Choose from: laplace, gaussian.'
    """
    names = list(known)
    if not names:
        return "There is none to choose from."
    containing = [each for each in names if name.lower() in each.split("-") and each != name]
    nearest = containing[:4] or difflib.get_close_matches(name.lower(), names, n=2)
    near = " or ".join(f'"{each}"' for each in nearest)
    listed = ", ".join(names[:24]) + (", ..." if len(names) > 24 else "")
    return (f"Did you mean {near}? " if near else "") + f"Choose from: {listed}."


def import_extra(module: str, extra: str) -> ModuleType:
    """Import an optional dependency, or raise an error that names the extra which brings it."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        package = module.partition(".")[0]
        raise MissingExtraError(
            f'This needs {package}, which comes with the "{extra}" extra. '
            f'In the popdyn folder, run: pip install ".[{extra}]"'
        ) from error


def _show(value: object) -> str:
    if isinstance(value, str):
        text = f'"{value}"'
    elif hasattr(value, "units") and isinstance(getattr(value, "magnitude", None), int | float):
        text = f'"{value:.10g}"'
    else:
        text = " ".join(str(value.tolist() if hasattr(value, "tolist") else value).split())
    return text if len(text) <= 80 else text[:77] + "..."
