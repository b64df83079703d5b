"""Tables of numbers in delimited text, as programs and spreadsheets save them."""

from rupta_plugins._tables._reading import read_table
from rupta_plugins._tables._table import Table

__all__ = ["Table", "read_table"]
