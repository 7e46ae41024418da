"""Where a published value comes from."""

from typing import Any, ClassVar

import attrs

from popdyn import Demography, InputError
from popdyn.parameters import to_plain


@attrs.frozen
class Publication:
    """A paper, a book or a thesis. What the document itself does not say is None."""

    authors: str | None
    year: int | None
    title: str
    venue: str | None = None

    def __str__(self) -> str:
        head = " ".join(filter(None, [self.authors, f"({self.year})" if self.year else None]))
        return " ".join(f"{part.rstrip('.')}." for part in (head, self.title, self.venue) if part)


@attrs.frozen
class Citation:
    """The support for some of a species' parameters.

    Attributes
    ----------
    parameters
        Their paths within the demography.
    studies
        The work that is credited with the values.
    read_in
        The document from which they were copied, if the studies themselves were not opened.
    note
        How they were obtained, and what is doubtful about them.
    """

    parameters: tuple[str, ...]
    studies: tuple[Publication, ...]
    read_in: Publication | None = None
    note: str = ""


class Species(Demography):
    """A life cycle whose defaults are published values. List it before the cycle among the bases.

    Attributes
    ----------
    citations
        The support for each default.
    """

    citations: ClassVar[tuple[Citation, ...]] = ()

    def sources(self) -> dict[str, Citation]:
        """The citation of each parameter, by path, that still has its published value."""
        preset: Any = type(self)
        published = preset()
        return {
            path: citation
            for citation in self.citations
            for path in citation.parameters
            if _value(self, path) == to_plain(published.get(path))
        }


def _value(species: Species, path: str) -> Any:
    try:
        return to_plain(species.get(path))
    except InputError:  # giving rates removes the life history
        return None
