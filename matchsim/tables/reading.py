"""The one way in for users' tables."""

from typing import Any

from matchsim.errors import InputError
from matchsim.tables.layout import Layout
from matchsim.tables.options import ReadOptions, Source
from matchsim.tables.table import Table


def read_table(source: Source, layout: Layout, **options: Any) -> Table:
    """Read and check a user's table.

    Parameters
    ----------
    source
        A DataFrame, ``"-"`` for standard input, or the path of a CSV, TSV, xlsx, Parquet or Stata
        file, gzipped or not. The content decides the format, not the name.
    layout
        The columns to look for.
    **options
        The fields of :class:`ReadOptions`, but for ``by``.

    Raises
    ------
    InputError
        If the table is unreadable, ambiguous or too large.
    """
    return read_markets(source, layout, **options, by=None)[""]


def read_markets(source: Source, layout: Layout, **options: Any) -> dict[str, Table]:
    """A table for each value of the column ``by``, in natural order; without it, one for ""."""
    from matchsim.tables.assembling import assemble
    from matchsim.tables.formats.sources import name_of

    try:
        return assemble(source, layout, ReadOptions.checked(layout, **options))
    except MemoryError:
        raise InputError(
            f"{name_of(source)}: reading it takes more memory than there is. Allow more memory, "
            "or give a smaller table."
        ) from None
