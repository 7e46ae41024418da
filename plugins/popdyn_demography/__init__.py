"""Life cycles, life tables and fecundity laws."""

from popdyn import hookimpl
from popdyn_demography import cycles, laws, tables
from popdyn_demography.cycles import *
from popdyn_demography.laws import *
from popdyn_demography.tables import *

__all__: list[str] = []
__all__ += cycles.__all__
__all__ += laws.__all__
__all__ += tables.__all__

POPDYN_INTERFACE = 1


@hookimpl
def popdyn_components() -> list[tuple[str, type]]:
    """The demographies and fecundity laws by name."""
    return [*cycles.COMPONENTS, *laws.COMPONENTS, *tables.COMPONENTS]
