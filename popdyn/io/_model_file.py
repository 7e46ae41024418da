"""TOML model files. A file names registered classes and gives their fields; it never runs code."""

import os
import tomllib
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import attrs

from popdyn.errors import InputError, located
from popdyn.io._atomic import written_whole
from popdyn.io._text import check_format, read_text
from popdyn.model import Model
from popdyn.parameters import Component, from_plain, relative_to, to_plain

FORMAT = 1


def load(path: str | os.PathLike[str]) -> Model:
    """Read a model file. Files that it names are relative to it."""
    path = Path(path)
    with located(source=path):
        try:
            table = tomllib.loads(read_text(path))
        except (tomllib.TOMLDecodeError, RecursionError) as error:
            hint = 'A value with a unit goes in quotes, like "30 m", and decimals take a point.'
            raise InputError(f"is not valid TOML: {error}. {hint}") from None
        return model_from(table, path.parent)


def model_from(table: Mapping[str, Any], folder: Path) -> Model:
    """The model that a file's table describes."""
    check_format(table, FORMAT)
    with relative_to(folder):
        return from_plain(Model, {key: value for key, value in table.items() if key != "format"})


def model_table(model: Component, folder: Path, *, strict: bool = True) -> dict[str, Any]:
    """The table of a model file in `folder`."""
    table: dict[str, Any] = to_plain(model, folder=folder.resolve(), strict=strict)
    for field in attrs.fields(type(model)):
        if getattr(model, field.name) is field.default:
            table.pop(field.name, None)
    return {"format": FORMAT} | table


def save_model(model: Component, path: Path) -> None:
    """Write a model file, after checking that it reads back as the same model."""
    import tomli_w

    table = model_table(model, path.parent)
    try:
        text = tomli_w.dumps(table)
    except TypeError as error:
        hint = "In place of None, give a neutral value, such as the dirac kernel."
        raise InputError(f"The model holds a value that TOML cannot: {error}. {hint}") from None
    if model_from(tomllib.loads(text), path.parent) != model:
        raise InputError(
            "The model would not read back the same: a model file cannot clear a value that a "
            "class sets by default. Give it a neutral value instead of None."
        )
    with written_whole(path) as draft:
        draft.write_text(text, encoding="utf-8")
