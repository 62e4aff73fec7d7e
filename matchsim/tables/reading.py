"""The one way in for users' tables, and what the user may say about how to read them."""

import os
import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, TypeAlias

from matchsim.errors import InputError, suggest
from matchsim.tables.layout import Layout
from matchsim.tables.user_table import Table

if TYPE_CHECKING:
    import pandas as pd

Source: TypeAlias = "str | os.PathLike[str] | pd.DataFrame"
_MOST_NOTES = 30


@dataclass(frozen=True)
class ReadOptions:
    """The keywords of ``matchsim.solve`` that concern the table; its docstring explains them."""

    columns: Mapping[str, str] = field(default_factory=dict)
    sheet: str | int | None = None
    decimal: str | None = None
    ignore: tuple[str, ...] = ()
    with_tables: tuple[Source, ...] = ()
    by: str | None = None
    duplicates: str | None = None

    @classmethod
    def checked(cls, layout: Layout, **given: Any) -> "ReadOptions":
        """From options as users give them: None for a default, and one value for a list of one."""
        given = {key: value for key, value in given.items() if value is not None}
        if given.get("decimal", ".") not in (".", ","):
            cause = f"{given['decimal']!r} is not a decimal mark."
            raise InputError(f"decimal: {cause} Give '.' or ','.")
        if given.get("duplicates", "last") not in ("max", "min", "last"):
            cause = f"{given['duplicates']!r} is not a rule."
            raise InputError(f"duplicates: {cause} Give max, min or last.")
        if "by" in given:
            if not isinstance(given["by"], str | int) or not str(given["by"]).strip():
                raise InputError("by: name the one column that tells the markets apart.")
            given["by"] = str(given["by"]).strip()
        given["columns"] = _checked_columns(given.get("columns", {}), layout)
        given["ignore"] = tuple(str(header).strip() for header in _several(given.get("ignore", ())))
        given["with_tables"] = _several(given.get("with_tables", ()))
        return cls(**given)


def _several(given: Any) -> tuple[Any, ...]:
    return tuple(given) if isinstance(given, list | tuple | set) else (given,)


def _checked_columns(columns: Any, layout: Layout) -> dict[str, str]:
    if not isinstance(columns, Mapping):
        raise InputError("columns: give your header for each of our names, as in {'buyer': 'who'}.")
    known = {column.name.lower(): column for column in layout.columns}
    chosen = {}
    for ours, theirs in columns.items():
        name, header = str(ours).strip().lower(), "" if theirs is None else str(theirs).strip()
        if name not in known:
            raise InputError(f"columns: this model reads no '{ours}'. {suggest(name, known)}")
        if known[name].required and not header:
            raise InputError(f"columns: '{name}' is required. Name the header that holds it.")
        chosen[known[name].name] = header
    return chosen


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
