"""What a model expects of a user's table."""

from dataclasses import dataclass
from typing import Literal


@dataclass(frozen=True)
class Column:
    """One input column. An optional one may be absent, or blank on some rows.

    Attributes
    ----------
    synonyms
        Other headers. One that is listed under columns of two sides, such as ``capacity``, goes
        to the side for which it is constant.
    ignore_case
        Whether an id column holds keywords, which are read in lower case.
    per
        The id column of the side that this one describes. It may then also come as a matrix's
        margin, or in a second table. ``Table.per_agent`` reads it, wherever it came from.
    whole
        Whether a number is a count, so that a fraction or a negative one is refused.
    decisive
        Whether an unread header that may mean this column is refused, not only noted.
    """

    name: str
    kind: Literal["id", "number"]
    description: str
    required: bool = True
    synonyms: tuple[str, ...] = ()
    ignore_case: bool = False
    per: str | None = None
    whole: bool = False
    decisive: bool = False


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
    choices
        If the table may also come as ranked choices, a row for each chooser: the columns that the
        chooser, the chosen and the rank stand for. The model sees a row for each choice.
    is_market
        False for plain data, whose other columns are of no concern.
    is_tally
        Whether rows hold counts. One that repeats another may be meant to add to it, so is refused.
    """

    columns: tuple[Column, ...]
    key: tuple[str, ...] = ()
    matrix: tuple[str, str, str] | None = None
    hint: str = ""
    choices: tuple[str, str, str] | None = None
    is_market: bool = True
    is_tally: bool = False
