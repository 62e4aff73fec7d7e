"""What the user says about how to read a table."""

import os
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, TypeAlias

from matchsim.errors import InputError, suggest
from matchsim.tables.layout import Layout

if TYPE_CHECKING:
    import pandas as pd

Source: TypeAlias = "str | os.PathLike[str] | pd.DataFrame"
DUPLICATES = ("max", "min", "last")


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
        if given.get("duplicates", "last") not in DUPLICATES:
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
