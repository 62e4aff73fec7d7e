"""Reading users' tables, and writing ours.

Worker processes import this package, so pandas and pyarrow load only once a table is read.
"""

from matchsim.tables.layout import Column, Layout
from matchsim.tables.reading import read_table
from matchsim.tables.table import Table
from matchsim.tables.writing import write_csv

__all__ = ["Column", "Layout", "Table", "read_table", "write_csv"]
