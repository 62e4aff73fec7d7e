"""One raw column, whatever format it came from."""

import datetime
import numbers
from collections.abc import Iterable
from dataclasses import dataclass
from decimal import Decimal
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from matchsim.tables.limits import MAX_CELL_LENGTH
from matchsim.tables.origin import Floats, Ints, Mask, Origin
from matchsim.tables.values.strings import SPACES, as_numpy, lengths, trimmed
from matchsim.text import UNREADABLE, quoted

#: Starts the text of a date, which follows in brackets.
DATE = f"{UNREADABLE}a date or time"


@dataclass(frozen=True)
class Cells:
    """A column's text and, in a typed format, the numbers that it stores as such.

    A cell may have both, as a labelled Stata value does: the text is its id, the number its value.
    """

    #: Arrow strings without nulls; "" where a cell has no text.
    text: pa.Array
    #: Arrow numbers; null where a cell stores none.
    stored: pa.Array | None = None

    @classmethod
    def of_objects(cls, values: Iterable[Any]) -> "Cells":
        pairs = [_text_and_number(value) for value in values]
        stored = pa.array([number for _, number in pairs], pa.float64(), from_pandas=True)
        text = pa.array([text for text, _ in pairs], pa.string())
        return cls(text, stored if stored.null_count < len(stored) else None)

    def take(self, rows: Ints) -> "Cells":
        return Cells(self.text.take(rows), None if self.stored is None else self.stored.take(rows))

    def filled(self) -> Mask:
        filled = lengths(trimmed(self.text)) > 0
        return filled if self.stored is None else filled | as_numpy(self.stored.is_valid())

    def first_filled(self) -> list[str]:
        """The first few cells that are not blank."""
        return [self.shown(row) for row in np.flatnonzero(self.filled())[:20]]

    def stored_floats(self) -> Floats:
        """The stored numbers, NaN elsewhere."""
        if self.stored is None:
            return np.full(len(self.text), np.nan)
        # Single precision stands for the decimal that was typed: 0.1, not 0.10000000149.
        exact = self.stored.cast(pa.string()) if self.stored.type == pa.float32() else self.stored
        return as_numpy(exact.cast(pa.float64(), safe=False))

    def shown(self, row: int) -> str:
        """One cell as the user would see it."""
        text = self.text[row].as_py().strip(SPACES)
        if text or self.stored is None or not self.stored[row].is_valid:
            return text
        return repr(self.stored[row].as_py()).removesuffix(".0")


@dataclass(frozen=True)
class RawField:
    """The cells that stand for one of our columns, and where they came from."""

    name: str
    cells: Cells
    origin: Origin
    required: bool

    def __post_init__(self) -> None:
        if lengths(self.cells.text).max(initial=0) > MAX_CELL_LENGTH:
            too_long = as_numpy(pc.utf8_length(self.cells.text)) > MAX_CELL_LENGTH
            cause = f"the cell is past the limit of {MAX_CELL_LENGTH:,} characters."
            self.refuse(too_long, f"{cause} Shorten it, or look for a stray quotation mark.")

    def refuse(self, bad: Mask, message: str) -> None:
        """Refuse the first ``bad`` cell, if there is one. It stands for {} at the start."""
        if bad.any():
            cell = self.cells.shown(int(np.argmax(bad)))
            if cell.startswith(UNREADABLE):
                message = f"the cell holds {cell[1:100]}. Put plain text or a number there."
            elif message.startswith("{}"):
                message = quoted(cell) + message[2:]
            self.origin.refuse(bad, self.name, message)


def shown_values(values: Iterable[Any]) -> list[str]:
    cells = Cells.of_objects(values)
    return [cells.shown(k) for k in range(len(cells.text))]


def _text_and_number(value: Any) -> tuple[str, float | None]:
    if isinstance(value, str):
        return value[: MAX_CELL_LENGTH + 1].encode(errors="backslashreplace").decode(), None
    if isinstance(value, float):
        return "", value
    if value is None:
        return "", None
    if isinstance(value, bool | np.bool_):
        return str(value), None
    if isinstance(value, numbers.Real | Decimal) and not isinstance(value, np.timedelta64):
        try:
            return str(value), float(str(value) if isinstance(value, np.floating) else value)
        except (OverflowError, ValueError):
            return f"{UNREADABLE}a number out of range", None
    if isinstance(value, datetime.date | datetime.time | datetime.timedelta):
        return f"{DATE} ({value})", None
    return f"{UNREADABLE}a value of type {type(value).__name__}", None
