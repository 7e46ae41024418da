"""``popdyn plugins``."""

import inspect
import json
from itertools import groupby
from typing import Any

import attrs
import click

from popdyn import registry
from popdyn.errors import InputError, suggest
from popdyn.parameters import Spec, specs
from popdyn.result import to_json

_UNITS = {"length": "m, km...", "time": "days, weeks...", "density": "count, / m or / m^2"}


@click.command("plugins")
@click.argument("name", required=False)
@click.option("--json", "as_json", is_flag=True, help="Print the list as JSON.")
def command(name: str | None, as_json: bool) -> None:
    """List the components, their parameters, and the plugins that failed.

    NAME limits the list to one kind of component, one package or one component.
    """
    entries = [e for e in registry.entries() if name in (None, e.kind, e.name, e.package)]
    failed = any(name in (failure.plugin, failure.package) for failure in registry.failures())
    if name and not entries and not failed:
        known = (getattr(e, key) for key in ("kind", "package", "name") for e in registry.entries())
        problem = f"is no kind, package or component. {suggest(name, dict.fromkeys(known))}"
        raise InputError(problem, value=name)
    components = [_describe(entry) for entry in entries]
    if as_json:
        failures = [attrs.asdict(failure) for failure in registry.failures()]
        click.echo(json.dumps({"components": components, "failures": failures}, indent=2))
        return
    for kind, group in groupby(components, key=lambda component: component["kind"]):
        click.secho(kind.upper(), bold=True)
        for component in group:
            title = click.style(component["name"], fg="cyan")
            click.echo(f"  {title} ({component['package']}): {component['summary']}")
            for key, parameter in component["parameters"].items():
                unit = f" ({parameter['unit']})" if parameter["unit"] else ""
                click.echo(f"      {key}: {parameter['kind']}{unit}{_default(parameter)}")
        click.echo()
    for failure in registry.failures():
        title = click.style("FAILED", fg="red", bold=True)
        click.echo(f"{title} {failure.plugin} ({failure.package}): {failure.reason}")


def _describe(entry: registry.Entry) -> dict[str, Any]:
    return {
        "kind": entry.kind,
        "name": entry.name,
        "package": entry.package,
        "class": f"{entry.component.__module__}.{entry.component.__qualname__}",
        "summary": (inspect.getdoc(entry.component) or "").partition("\n")[0],
        "parameters": {key: _parameter(spec) for key, spec in specs(entry.component).items()},
    }


def _parameter(spec: Spec) -> dict[str, Any]:
    required = spec.default is attrs.NOTHING
    computed = isinstance(spec.default, type(attrs.Factory(list)))
    return {
        "kind": spec.kind,
        "unit": _UNITS.get((spec.item or spec).kind),
        "required": required,
        "default": None if required or computed else to_json(spec.default),
    }


def _default(parameter: dict[str, Any]) -> str:
    if parameter["required"]:
        return ""
    if parameter["default"] in (None, {}, []):
        return ", optional"
    return f" = {json.dumps(parameter['default'], ensure_ascii=False)}"
