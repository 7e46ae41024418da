"""Components by name, gathered from the entry-point group ``popdyn``.

A plugin is a module with one hook::

    POPDYN_INTERFACE = 1


    @popdyn.hookimpl
    def popdyn_components():
        return [("beetle", Beetle), ("beetle-flight", Flight)]

Plugins load one by one, so that a broken one is reported and leaves the rest working.
"""

import importlib
import inspect
import os
import sys
import threading
from collections.abc import Callable, Iterable
from functools import cache
from importlib import metadata
from typing import Any, TypeVar, overload

import attrs
import pluggy

from popdyn.errors import InputError, suggest

__all__ = [
    "INTERFACE",
    "Entry",
    "Failure",
    "entries",
    "failures",
    "hookimpl",
    "lookup",
    "name_of",
    "register",
]

INTERFACE = 1
"""The version of the plugin interface."""

hookimpl = pluggy.HookimplMarker("popdyn")
"""Marks a plugin's function as a hook."""

_DISTRIBUTION = "popdyn-invasion"
_AT_RUN_TIME = "(registered at run time)"
_C = TypeVar("_C", bound=type)


class _Hooks:
    @pluggy.HookspecMarker("popdyn")
    def popdyn_components(self) -> Iterable[tuple[str, type]]:
        """Return the plugin's components as (name, class) pairs."""
        raise NotImplementedError


@attrs.frozen
class Entry:
    """A registered component: its kind (``"kernel"``...), name, class and package."""

    kind: str
    name: str
    component: type
    package: str


@attrs.frozen
class Failure:
    """A plugin, or a part of one, that could not be used."""

    plugin: str
    package: str
    reason: str


class _Registry:
    def __init__(self) -> None:
        self.entries: dict[tuple[str, str], Entry] = {}
        self.failures: list[Failure] = []
        self.waiting = _entry_points()
        self.lock = threading.RLock()
        self.add_plugin("popdyn", _DISTRIBUTION, importlib.import_module("popdyn._builtin"))

    def load(self) -> None:
        with self.lock:
            # A plugin that is being imported has no hooks yet: it waits for the next look-up.
            while point := next((p for p in self.waiting if not _importing(p.module)), None):
                self.waiting.remove(point)
                try:
                    self.add_plugin(point.name, _package(point), point.load())
                except (Exception, SystemExit) as error:
                    kind = "" if isinstance(error, InputError) else f"{type(error).__name__}: "
                    self.failures.append(Failure(point.name, _package(point), f"{kind}{error}"))

    def add_plugin(self, name: str, package: str, plugin: object) -> None:
        for pair in _components_of(plugin):
            try:
                self.add(*pair, package)
            except InputError as error:
                self.failures.append(Failure(name, package, str(error)))

    def add(self, name: str, component: type, package: str) -> None:
        kind = getattr(component, "kind", "")
        if not (isinstance(component, type) and isinstance(kind, str) and kind):
            raise InputError(
                f'"{name}" is {component!r}, which is no subclass of Kernel, Demography, '
                "FecundityLaw, Schedule, Solver or another contract. Register the class itself."
            )
        if inspect.isabstract(component):
            missing = ", ".join(sorted(getattr(component, "__abstractmethods__", ())))
            raise InputError(f'The {kind} "{name}" is abstract. Define {missing}.')
        blank: Any = component
        blank.__new__(blank)  # refuses a class that has fields and lacks @frozen
        holder = self.entries.get((kind, name))
        if holder and holder.component is component:
            return
        # Running a notebook cell again makes a new class of the same name.
        rerun = holder and package == holder.package == _AT_RUN_TIME
        if holder and not (rerun and holder.component.__qualname__ == component.__qualname__):
            raise InputError(
                f'The {kind} name "{name}" is taken by {holder.component.__name__} of '
                f"{holder.package}. Choose another name."
            )
        self.entries[kind, name] = Entry(kind, name, component, package)


def _components_of(plugin: object) -> list[tuple[str, type]]:
    needed = getattr(plugin, "POPDYN_INTERFACE", INTERFACE)
    if needed != INTERFACE:
        raise InputError(
            f"It needs plugin interface {needed!r}, and this popdyn offers {INTERFACE}. "
            "Upgrade the older of the two."
        )
    manager = pluggy.PluginManager("popdyn")
    manager.add_hookspecs(_Hooks)
    manager.register(plugin, "plugin")
    for hook in manager.get_hookcallers(plugin) or ():
        if not hook.has_spec() and not all(impl.optionalhook for impl in hook.get_hookimpls()):
            raise InputError(f'"{hook.name}" is no hook. Did you mean "popdyn_components"?')
    if not manager.hook.popdyn_components.get_hookimpls():
        raise InputError("It has no popdyn_components() function marked with @popdyn.hookimpl.")
    pairs = [pair for result in manager.hook.popdyn_components() for pair in result]
    if not pairs or not all(
        isinstance(pair, tuple) and len(pair) == 2 and isinstance(pair[0], str) for pair in pairs
    ):
        raise InputError("popdyn_components() must return a list of (name, class) pairs.")
    return pairs


def _entry_points() -> list[metadata.EntryPoint]:
    """The plugins that POPDYN_PLUGINS allows, the bundled ones first so that their names hold."""
    words = {word.strip() for word in os.environ.get("POPDYN_PLUGINS", "").split(",")} - {""}
    barred = {word[1:] for word in words if word.startswith("-")}
    allowed = {word for word in words if not word.startswith("-")}
    points = [
        point
        for point in metadata.entry_points(group="popdyn")
        if not (names := {point.name, _package(point)}) & barred
        and (not allowed or names & allowed)
    ]
    return sorted(points, key=lambda p: (_package(p) != _DISTRIBUTION, _package(p), p.name))


def _package(point: metadata.EntryPoint) -> str:
    return _distribution_name(point.dist) if point.dist else point.module


@cache
def _distribution_name(distribution: metadata.Distribution) -> str:
    return distribution.name


def _importing(module: str) -> bool:
    spec = getattr(sys.modules.get(module), "__spec__", None)
    return bool(getattr(spec, "_initializing", False))


_instance = cache(_Registry)


def _loaded() -> _Registry:
    registry = _instance()
    registry.load()
    return registry


def entries(kind: str | None = None) -> list[Entry]:
    """Every registered component, or those of one kind, sorted by kind and name."""
    found = sorted(_loaded().entries.items())
    return [entry for _, entry in found if kind in (None, entry.kind)]


def failures() -> list[Failure]:
    """The plugins that could not be used, each with its reason."""
    return list(_loaded().failures)


def lookup(kind: str, name: object) -> type[Any]:
    """The class registered under `name` among the components of one kind."""
    if isinstance(name, str) and (entry := _loaded().entries.get((kind, name))):
        return entry.component
    problem = f"is not a known {kind}. {suggest(str(name), [e.name for e in entries(kind)])}"
    if limit := os.environ.get("POPDYN_PLUGINS"):
        problem += f' POPDYN_PLUGINS="{limit}" limits which plugins load.'
    for failure in failures():
        problem += f' The plugin "{failure.plugin}" failed: {failure.reason}'
    raise InputError(problem, value=name)


def name_of(component: type) -> str | None:
    """The name under which exactly this class is registered, if it is."""
    return next((e.name for e in _loaded().entries.values() if e.component is component), None)


@overload
def register(name: str) -> Callable[[_C], _C]: ...
@overload
def register(name: str, component: _C) -> _C: ...
def register(name: str, component: _C | None = None) -> _C | Callable[[_C], _C]:
    """Name a class from a script or a notebook, so that model files can use it.

    Call it as ``register("beetle", Beetle)`` or use ``@register("beetle")`` above ``@frozen``.
    """
    if not isinstance(name, str):
        raise InputError('register needs a name first, as in @register("beetle").')
    if component is None:
        return lambda cls: register(name, cls)
    _loaded().add(name, component, _AT_RUN_TIME)
    return component
