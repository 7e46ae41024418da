"""The unit of numbers that carry none."""

from typing import Any

import attrs

from popdyn import length


def length_unit(**options: Any) -> Any:
    """A length that may be written without its 1, as ``"km"``. By path, it stretches the kernel."""
    field = length(positive=True, **options)
    field.converter = attrs.converters.pipe(_counted, field.converter)
    return field


def _counted(value: object) -> object:
    return f"1 {value}" if isinstance(value, str) and value.strip()[:1].isalpha() else value
