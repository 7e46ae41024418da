"""The points of a study as one column of numbers for each path."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from popdyn.errors import InputError
from popdyn.parameters import Column
from popdyn.units import as_quantity, format_unit, magnitude


def as_columns(
    model: Any, points: Mapping[int, Mapping[str, Any]]
) -> tuple[list[int], dict[str, Any]]:
    """The points whose values are within range, and their columns; none unless all are numbers."""
    paths = next(iter(points.values())).keys()
    if any(changes.keys() != paths for changes in points.values()):
        return [], {}
    columns, valid = {}, np.ones(len(points), dtype=bool)
    for path in paths:
        column = _column([changes[path] for changes in points.values()])
        try:
            spec = model.spec(path)
        except InputError:
            return [], {}
        if column is None:
            return [], {}
        sizes = np.asarray(magnitude(column))
        valid &= np.isfinite(sizes) & (sizes >= spec.minimum) & (sizes <= spec.maximum)
        valid &= (sizes > 0) | (not spec.positive)
        columns[path] = column
    indices: list[int] = np.array(list(points))[valid].tolist()
    return indices, {path: each[valid] for path, each in columns.items() if indices}


def _column(values: list[Any]) -> Any:
    if set(map(type, values)) <= {float, int}:
        return np.array(values, dtype=float).view(Column)
    distinct = dict(zip(map(id, values), values, strict=True))  # a grid repeats its values
    if not all(hasattr(each, "unit_items") for each in distinct.values()):
        return None
    sizes = {key: each.magnitude for key, each in distinct.items()}
    units = {tuple(each.unit_items()) for each in distinct.values()}
    if len(units) > 1 or not all(isinstance(size, float | int) for size in sizes.values()):
        return None
    column = np.array([sizes[id(each)] for each in values], dtype=float).view(Column)
    return as_quantity(column, format_unit(values[0]))
