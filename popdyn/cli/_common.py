"""What the commands share: opening a model, showing progress, and delivering a result."""

import json
import sys
import time
import tomllib
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from importlib import resources
from pathlib import Path
from typing import Any, TypeVar

import attrs
import click

from popdyn import io
from popdyn.errors import InputError, UnsupportedError, located
from popdyn.model import Model
from popdyn.progress import reporting
from popdyn.result import Result

_F = TypeVar("_F", bound=Callable[..., Any])
_PATH = click.Path(path_type=Path)


def _options(*decorators: Callable[[Any], Any]) -> Callable[[_F], _F]:
    def decorate(function: _F) -> _F:
        for decorator in reversed(decorators):
            function = decorator(function)
        return function

    return decorate


model_options = _options(
    click.argument("file", type=_PATH),
    click.option("--solver", metavar="NAME", help="Use this solver instead of the file's."),
    click.option(
        "--set",
        "settings",
        multiple=True,
        metavar="PATH=VALUE",
        help='Change a parameter, as in --set "dispersal.adult.mean_distance=50 m".',
    ),
)
"""Adds `file`, `solver` and `settings`, the arguments of `open_model`."""

output_options = _options(
    click.option("--json", "as_json", is_flag=True, help="Print the result as JSON."),
    click.option("--plot", type=_PATH, metavar="FILE", help="Draw the result: PNG, PDF or SVG."),
    click.option(
        "--out", type=_PATH, metavar="FILE", help="Save the result: .csv, .json, .nc or .tif."
    ),
    click.option("--table", metavar="NAME", help="Which of the result's tables a CSV holds."),
)
"""Adds the arguments of `Output`."""


def load_model(file: Path) -> Model:
    """The model in a file. Data, or the name of an example, is met with the right command."""
    if file.suffix.lower() in (".csv", ".tsv", ".xlsx", ".xls"):
        raise InputError(
            f"{file} is a table, and a model file (.toml) is needed. For tables there are "
            "popdyn life-table and popdyn fit."
        )
    bundled = resources.files("popdyn") / "examples" / f"{file.stem}.toml"
    try:
        return io.load(file)
    except InputError as error:
        if not isinstance(error.__context__, FileNotFoundError):
            raise
        if Path(f"{file}.toml").is_file():
            error.problem += f" Did you mean {file}.toml?"
        elif bundled.is_file():
            error.problem += f" To get the example of that name: popdyn example {file.stem}"
        raise


def open_model(file: Path, solver: str | None, settings: Sequence[str]) -> Model:
    """The model in a file, with the solver and the changes of the command line."""
    model = load_model(file)
    with located(source="--solver"):
        model = model.using(solver) if solver else model
    with located(source="--set"):
        return model.replace(dict(map(parse_setting, settings))) if settings else model


def parse_setting(setting: str) -> tuple[str, Any]:
    """Split PATH=VALUE. The value is read as TOML if it can be, and is text otherwise."""
    path, equals, text = setting.partition("=")
    if not equals:
        raise InputError("has no value. Write PATH=VALUE.", value=setting)
    try:
        return path.strip(), tomllib.loads(f"value = {text}")["value"]
    except tomllib.TOMLDecodeError:
        return path.strip(), text.strip()


@attrs.frozen
class Output:
    """Where a command's result goes."""

    as_json: bool = False
    plot: Path | None = None
    out: Path | None = None
    table: str | None = None

    @contextmanager
    def computing(self, source: Path, *, maps: bool = False) -> Iterator[None]:
        """Check the destinations, then show progress and name `source` in the errors inside."""
        if self.table and not (self.out and self.out.suffix.lower() == ".csv"):
            raise InputError("--table chooses what a CSV file holds. Add --out FILE.csv.")
        if self.out:
            io.check_output(self.out, maps=maps)
            if self.out.exists() and source.exists() and self.out.samefile(source):
                raise InputError(f"--out would overwrite the input {source}. Choose another name.")
        if self.plot:
            from popdyn.plot import check_figure

            check_figure(self.plot)
        with located(source=source), reporting(_bar if sys.stderr.isatty() else None):
            yield

    def deliver(self, result: Result) -> None:
        """Print the result and its warnings, then write the files that were asked for."""
        try:
            if self.as_json:
                click.echo(json.dumps(result.to_dict(), indent=2, allow_nan=False))
            else:
                click.echo(result.report())
        finally:  # a reader that stops early, as head does, must not cost the warnings or the files
            try:
                for note in result.warnings:
                    warn(note)
            finally:
                self._write(result)

    def _write(self, result: Result) -> None:
        if self.out:
            io.save(result, self.out, self.table)
        if self.plot:
            from popdyn.plot import plot

            try:
                plot(result, self.plot)
            except UnsupportedError as error:
                warn(f"{self.plot} was not written. {error}")


def warn(note: str) -> None:
    """Print a warning to standard error."""
    click.echo(f"{click.style('Warning:', fg='yellow')} {note}", err=True)


def _bar(items: Iterable[Any], total: int, label: str) -> Iterator[Any]:
    """A progress bar that appears once a loop has run for half a second."""
    items, start, done = iter(items), time.monotonic(), 0
    for item in items:
        yield item
        done += 1
        if time.monotonic() - start > 0.5:
            break
    else:
        return
    from rich.console import Console
    from rich.progress import track

    console = Console(stderr=True)
    yield from track(items, label, total, completed=done, console=console, transient=True)
