"""Users' tables: CSV, TSV and xlsx, as people save them."""

from popdyn.io.tables._column import Column
from popdyn.io.tables._reading import Reading
from popdyn.io.tables._table import Table, read_table

__all__ = ["Column", "Reading", "Table", "read_table"]
