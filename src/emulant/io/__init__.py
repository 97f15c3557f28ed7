"""Tables in files."""

from emulant.io.reading import read_table
from emulant.io.table import Table
from emulant.io.writing import write_table

__all__ = ["Table", "read_table", "write_table"]
