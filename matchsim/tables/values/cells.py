"""One raw column, whatever format it came from, and bulk work on its text."""

import datetime
import numbers
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from decimal import Decimal
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from matchsim.tables.limits import MAX_CELL_LENGTH
from matchsim.tables.origin import Floats, Ints, Mask, Origin
from matchsim.text import UNREADABLE, quoted

#: Spaces of every width, seen and unseen.
SPACES = " \t\r\n\xa0\u2007\u2009\u200b\u200e\u200f\u202f\u3000\ufeff"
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
    def of_numbers(cls, stored: pa.Array) -> "Cells":
        return cls(pa.repeat("", len(stored)), stored)

    @classmethod
    def of_objects(cls, values: Iterable[Any]) -> "Cells":
        pairs = [_text_and_number(value) for value in values]
        stored = pa.array([number for _, number in pairs], pa.float64(), from_pandas=True)
        text = pa.array([text for text, _ in pairs], pa.string())
        return cls(text, stored if stored.null_count < len(stored) else None)

    @classmethod
    def of_dates(cls, dates: pa.Array) -> "Cells":
        """Written by Arrow, since Python fails on one that is out of its range."""
        try:
            written = dates.cast(pa.string())
        except pa.ArrowException:
            written = pc.if_else(dates.is_valid(), "out of range", None)
        return cls(pc.binary_join_element_wise(f"{DATE} (", written, ")", "").fill_null(""))

    @classmethod
    def joined(cls, parts: Sequence["Cells"]) -> "Cells":
        text = pa.concat_arrays([part.text for part in parts])
        if all(part.stored is None for part in parts):
            return cls(text)
        stored = np.concatenate([part.stored_floats() for part in parts])
        return cls(text, pa.array(stored, from_pandas=True))

    def __len__(self) -> int:
        return len(self.text)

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
            return np.full(len(self), np.nan)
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
class Field:
    """The cells that stand for one of our columns, and where they came from."""

    name: str
    cells: Cells
    origin: Origin
    required: bool

    def error(self, row: int, message: str) -> Exception:
        return self.origin.error(row, self.name, message)

    def refuse(self, bad: Mask, message: str) -> None:
        """Refuse the first ``bad`` cell, if there is one. It stands for {} in the message."""
        if bad.any():
            row = int(np.argmax(bad))
            raise self.error(row, message.replace("{}", quoted(self.cells.shown(row)), 1))

    def check_lengths(self) -> None:
        too_long = as_numpy(pc.utf8_length(self.cells.text)) > MAX_CELL_LENGTH
        cause = f"the cell is past the limit of {MAX_CELL_LENGTH:,} characters."
        self.refuse(too_long, f"{cause} Shorten it, or look for a stray quotation mark.")


def as_numpy(array: pa.Array) -> np.ndarray:
    return array.to_numpy(zero_copy_only=False)


def lengths(text: pa.Array) -> np.ndarray:
    """Each string's length in bytes."""
    return as_numpy(pc.binary_length(text))


def unpack(text: pa.Array) -> tuple[np.ndarray, np.ndarray]:
    """All the strings' bytes end to end, and the n + 1 offsets that bound the strings."""
    _, offset_buffer, data = text.buffers()
    offsets = np.frombuffer(offset_buffer, np.int32, len(text) + 1, 4 * text.offset)
    used = np.frombuffer(data or b"", np.uint8)[offsets[0] : offsets[-1]]
    return used, offsets - offsets[0] if offsets[0] else offsets


def pack(data: np.ndarray, offsets: np.ndarray) -> pa.Array:
    """The reverse of ``unpack``, as binary strings."""
    buffers = [None, pa.py_buffer(offsets.astype(np.int32, copy=False)), pa.py_buffer(data)]
    return pa.Array.from_buffers(pa.binary(), len(offsets) - 1, buffers)


def is_plain(text: pa.Array) -> bool:
    """Whether the strings hold only visible ASCII, and so no space of any kind."""
    data = unpack(text)[0]
    return bool(data.min(initial=33) > 32 and data.max(initial=33) < 127)


def trimmed(text: pa.Array) -> pa.Array:
    return text if is_plain(text) else pc.utf8_trim(text, SPACES)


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
