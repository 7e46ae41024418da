"""Text in columns."""

from collections.abc import Container, Iterable, Sequence


def in_columns(rows: Iterable[Sequence[str]], right: Container[int] = ()) -> list[str]:
    """One line for each row. The columns numbered in `right` are flush right."""
    padded = []
    for index, column in enumerate(zip(*rows, strict=True)):
        pad, width = str.rjust if index in right else str.ljust, max(map(len, column))
        padded.append([pad(cell, width) for cell in column])
    return ["  ".join(row).rstrip() for row in zip(*padded, strict=True)]
