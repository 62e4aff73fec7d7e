"""What a model expects of a user's table."""

from dataclasses import dataclass
from typing import Literal


@dataclass(frozen=True)
class Column:
    """One input column. An optional one may be absent, or blank on some rows."""

    name: str
    kind: Literal["id", "number"]
    description: str
    required: bool = True
    synonyms: tuple[str, ...] = ()


@dataclass(frozen=True)
class Layout:
    """The columns of one kind of input file.

    Attributes
    ----------
    key
        The columns that identify a row. A row that repeats another is dropped with a note; one
        that shares its key and differs elsewhere is refused. With no key, every row counts.
    matrix
        If the table may also come as a matrix: the columns that its row labels, its header and
        its cells stand for.
    """

    columns: tuple[Column, ...]
    key: tuple[str, ...] = ()
    matrix: tuple[str, str, str] | None = None
