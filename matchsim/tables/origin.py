"""Where a table's cells stand in the user's file."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np
from numpy.typing import NDArray

from matchsim.errors import InputError
from matchsim.text import printable, quoted

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Mask = NDArray[np.bool_]


@dataclass(frozen=True)
class Origin:
    """Says where a row and one of our columns stand, in refusals; and gathers the notes."""

    source: str
    #: Each row's line in a text file, or its row in anything else.
    lines: Ints
    #: Empty for the names of a DataFrame's columns, which stand on no row.
    unit: str
    #: What was guessed or skipped. Every origin that is made from this one shares the list.
    notes: list[str] = field(default_factory=list)
    #: The user's header for each of our columns.
    headers: Mapping[str, str] = field(default_factory=dict)
    #: Where a row comes from one cell, as in a matrix: the labels, and the one above each cell.
    labels: Sequence[str] = ()
    across: Ints | None = None
    #: Where all the cells come from one row of a matrix: its label.
    row_label: str = ""
    #: How the headers were read, to end every error.
    guesses: str = ""

    def take(self, rows: Ints) -> "Origin":
        across = None if self.across is None else self.across[rows]
        return replace(self, lines=self.lines[rows], across=across)

    def line(self, row: int) -> str:
        return f"{self.unit} {self.lines[row]}"

    def place(self, row: int | None, column: str | None) -> list[str]:
        parts = []
        header = self.headers.get(column, column) if column else None
        if row is not None and self.unit:
            parts.append(self.line(row))
            if self.across is not None and column not in self.headers:
                header = self.labels[self.across[row]]
        return [*parts, f"column {quoted(header)}"] if header else parts

    def error(self, row: int | None, column: str | None, message: str) -> InputError:
        place = ", ".join([self.source, *self.place(row, column)])
        return InputError(f"{place}: {printable(message)}{self.guesses}")

    def refuse(self, bad: Mask, column: str | None, message: str) -> None:
        """Refuse the first ``bad`` row, if there is one."""
        if bad.any():
            raise self.error(int(np.argmax(bad)), column, message)

    def note(self, sentence: str) -> None:
        self.notes.append(sentence)
