"""The one way in for users' tables."""

import re
from collections.abc import Iterable, Sequence
from typing import Any

from matchsim.errors import InputError
from matchsim.tables.layout import Layout
from matchsim.tables.read_options import ReadOptions, Source
from matchsim.tables.user_table import Table

_MOST_NOTES = 30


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
    from matchsim.tables.formats.opening import name_of

    try:
        return assemble(source, layout, ReadOptions.checked(layout, **options))
    except MemoryError:
        raise InputError(
            f"{name_of(source)}: reading it takes more memory than there is. Allow more memory, "
            "or give a smaller table."
        ) from None


def market_values(names: Sequence[str]) -> list[int] | list[str]:
    """Markets' names for a column of results: weeks and years as the whole numbers they are."""
    whole = all(re.fullmatch(r"0|-?[1-9][0-9]{0,14}", name) for name in names)
    return [int(name) for name in names] if whole else list(names)


def notes_of(tables: Iterable[Table]) -> list[str]:
    """Each note once, and not one for each of a thousand markets."""
    notes = list(dict.fromkeys(note for table in tables for note in table.notes))
    left = len(notes) - _MOST_NOTES
    return [*notes[:_MOST_NOTES], f"And {left:,} more notes."] if left > 1 else notes
