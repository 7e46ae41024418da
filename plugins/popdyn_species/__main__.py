"""``python -m popdyn_species``."""

import inspect
import json
import textwrap
from collections.abc import Iterator
from typing import Any

import attrs
import click

from popdyn.errors import suggest
from popdyn.parameters import to_plain
from popdyn.registry import entries
from popdyn.result import to_json
from popdyn_species import Species


@click.command()
@click.argument("name", required=False)
@click.option("--json", "as_json", is_flag=True, help="Print the values and citations as JSON.")
def command(name: str | None, as_json: bool) -> None:
    """Show each species' published values, and where each comes from.

    NAME limits the list to one species.
    """
    known: dict[str, Any] = {
        e.name: e.component for e in entries() if issubclass(e.component, Species)
    }
    if name is not None and name not in known:
        raise click.BadParameter(f'"{name}" is not a species. {suggest(name, known)}')
    chosen = {key: cls() for key, cls in known.items() if name in (None, key)}
    if as_json:
        click.echo(json.dumps({key: _data(each) for key, each in chosen.items()}, indent=2))
    else:
        click.echo("\n\n".join("\n".join(_lines(key, each)) for key, each in chosen.items()))


def _data(species: Species) -> dict[str, Any]:
    return {
        "values": {path: to_json(species.get(path)) for path in species.sources()},
        "citations": [attrs.asdict(citation) for citation in species.citations],
    }


def _lines(name: str, species: Species) -> Iterator[str]:
    yield click.style(name, bold=True)
    yield "  " + (inspect.getdoc(species) or "").partition("\n")[0]
    for citation in species.citations:
        for path in citation.parameters:
            yield _wrapped(f"{path} = {json.dumps(to_plain(species.get(path)))}", 2)
        for study in citation.studies:
            yield _wrapped(f"Source: {study}", 6)
        if citation.read_in:
            yield _wrapped(f"Read in: {citation.read_in}", 6)
        if citation.note:
            yield _wrapped(f"Note: {citation.note}", 6)


def _wrapped(text: str, indent: int) -> str:
    margin = " " * indent
    return textwrap.fill(text, 100, initial_indent=margin, subsequent_indent=margin + "  ")


if __name__ == "__main__":
    command()
