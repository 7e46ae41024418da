"""What all fields share: their options, and the attrs field that converts and locates errors."""

from collections.abc import Callable
from typing import Any, TypedDict

import attrs

from popdyn.errors import InputError
from popdyn.parameters._paths import join_path
from popdyn.parameters._spec import KEY, Spec


class Options(TypedDict, total=False):
    default: Any
    kw_only: bool
    derived_from: str


def _declare(spec: Spec, options: Options, eq: Any = None, optional: bool = False) -> Any:
    default = options.get("default", attrs.NOTHING)
    spec = attrs.evolve(spec, derived_from=options.get("derived_from", spec.derived_from))

    def convert(value: object, field: "attrs.Attribute[Any]") -> Any:
        if value is None and (optional or default is None):
            return None
        try:
            return spec.convert(value)
        except InputError as error:
            raise error.under(field.name) from None

    return attrs.field(
        default=default,
        converter=attrs.Converter(convert, takes_field=True),
        kw_only=options.get("kw_only", False),
        eq=eq,
        metadata={KEY: spec},
    )


def _at(key: str, convert: Callable[[Any], Any], value: object) -> Any:
    try:
        return convert(value)
    except InputError as error:
        raise error.under(join_path([key])) from None


def _spec(field: Any) -> Spec:
    spec: Spec = field.metadata[KEY]
    return spec
