"""What a model expects of a user's table."""

from dataclasses import dataclass
from typing import Literal


@dataclass(frozen=True)
class Column:
    """One input column. An optional one may be absent, or blank on some rows.

    With ``ignore_case``, an id column holds keywords, which are read in lower case.
    """

    name: str
    kind: Literal["id", "number"]
    description: str
    required: bool = True
    synonyms: tuple[str, ...] = ()
    ignore_case: bool = False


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
    hint
        A sentence to add when a required column is missing, such as how to choose another layout.
    """

    columns: tuple[Column, ...]
    key: tuple[str, ...] = ()
    matrix: tuple[str, str, str] | None = None
    hint: str = ""
