"""The one way in for users' tables."""

import os
from collections.abc import Mapping
from typing import TYPE_CHECKING, TypeAlias

from matchsim.errors import InputError, suggest
from matchsim.tables.layout import Layout
from matchsim.tables.limits import check_memory, out_of_memory
from matchsim.tables.table import Table
from matchsim.tables.wording import first_line

if TYPE_CHECKING:
    import pandas as pd

Source: TypeAlias = "str | os.PathLike[str] | pd.DataFrame"


def read_table(
    source: Source,
    layout: Layout,
    columns: Mapping[str, str] | None = None,
    sheet: str | int | None = None,
    decimal: str | None = None,
) -> Table:
    """Read and check a user's table.

    Parameters
    ----------
    source
        A DataFrame, ``"-"`` for standard input, or the path of a CSV, TSV, xlsx, Parquet or Stata
        file, gzipped or not. The content decides the format, not the name.
    layout
        The columns to look for.
    columns
        The user's header for any of our column names. An empty header leaves an optional column
        unread.
    sheet
        A workbook's sheet, by name or by number from 1.
    decimal
        ``"."`` or ``","``: the decimal mark of numbers that are written as text.

    Raises
    ------
    InputError
        If the table is unreadable, ambiguous or too large.
    """
    name = _name_of(source)
    if decimal not in (None, ".", ","):
        raise InputError(f"decimal: {decimal!r} is not a decimal mark. Give '.' or ','.")
    chosen = _checked_columns(columns or {}, layout)
    check_memory(name, 0)
    try:
        from matchsim.tables.assembling import assemble
        from matchsim.tables.sources import open_sheets

        return assemble(open_sheets(source, name, sheet), layout, chosen, decimal)
    except (MemoryError, ImportError) as error:
        # Under `ulimit -v` a library that does not fit fails to load.
        if isinstance(error, ImportError) and "map" not in str(error):
            raise
        raise out_of_memory(name, first_line(error)) from None


def _name_of(source: Source) -> str:
    if not isinstance(source, str | os.PathLike):
        return f"the {type(source).__name__}"
    return "standard input" if os.fspath(source) == "-" else os.fspath(source)


def _checked_columns(columns: Mapping[str, str], layout: Layout) -> dict[str, str]:
    known = {column.name: column for column in layout.columns}
    chosen = {}
    for ours, theirs in columns.items():
        name, header = str(ours).strip().lower(), "" if theirs is None else str(theirs).strip()
        if name not in known:
            raise InputError(f"columns: this model reads no '{ours}'. {suggest(name, known)}")
        if known[name].required and not header:
            raise InputError(f"columns: '{name}' is required. Name the header that holds it.")
        chosen[name] = header
    return chosen
