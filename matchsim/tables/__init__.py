"""Reading users' tables, and writing ours.

Worker processes import this package, so pandas and pyarrow load only once a table is read.
"""

from matchsim.tables.layout import Column as Column
from matchsim.tables.layout import Layout as Layout
from matchsim.tables.reading import ReadOptions as ReadOptions
from matchsim.tables.reading import Source as Source
from matchsim.tables.reading import market_values as market_values
from matchsim.tables.reading import notes_of as notes_of
from matchsim.tables.reading import read_markets as read_markets
from matchsim.tables.reading import read_table as read_table
from matchsim.tables.user_table import Table as Table
from matchsim.tables.writing import write_csv as write_csv

__all__: list[str] = []
