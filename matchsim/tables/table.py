"""A user's table once it is read: checked ids and numbers, and where each row came from."""

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from matchsim.errors import InputError

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]


@dataclass(frozen=True)
class Origin:
    """Where a table's cells stand in the user's file, in the words that a message needs."""

    source: str
    #: Each row's line in a text file, or its row in anything else.
    lines: Ints
    unit: str = "line"
    #: The user's header for each of our columns.
    headers: Mapping[str, str] = field(default_factory=dict)

    def line(self, row: int) -> str:
        return f"{self.unit} {self.lines[row]}"

    def error(self, row: int | None, column: str | None, message: str) -> InputError:
        place = [self.source]
        if row is not None:
            place.append(self.line(row))
        if column is not None:
            place.append(f"column '{self.headers.get(column, column)}'")
        return InputError(f"{', '.join(place)}: {message}")


class Table:
    """The rows of a user's table, under our column names. ``read_table`` makes one.

    Attributes
    ----------
    source
        A readable name for messages.
    notes
        What the reader guessed or skipped, a sentence each.
    """

    def __init__(
        self,
        origin: Origin,
        numbers: Mapping[str, Floats],
        ids: Mapping[str, tuple[Ints, np.ndarray]],
        notes: list[str],
    ) -> None:
        self.source = origin.source
        self.notes = notes
        self._origin = origin
        self._numbers = numbers
        self._ids = ids

    def __len__(self) -> int:
        return len(self._origin.lines)

    def __contains__(self, column: str) -> bool:
        """Whether the column is there and not wholly blank."""
        return column in self._numbers or column in self._ids

    def __repr__(self) -> str:
        return f"<Table {self.source}: {len(self):,} rows of {', '.join([*self._ids, *self._numbers])}>"

    def numbers(self, column: str) -> Floats:
        """A finite number per row; NaN where an optional cell is blank or the column absent."""
        if column not in self._numbers:
            return np.full(len(self), np.nan)
        return self._numbers[column].copy()

    def ids(self, column: str) -> tuple[Ints, np.ndarray]:
        """Each row's position in the distinct ids (-1 for a blank), and those ids.

        The ids are text in natural order (b2 before b10), so the order of rows never matters.
        """
        if column not in self._ids:
            return np.full(len(self), -1, dtype=np.int64), np.empty(0, dtype=object)
        positions, names = self._ids[column]
        return positions.copy(), names.copy()

    def per_agent(self, column: str, agent: str, default: float | None = None) -> Floats:
        """One number for each id of ``agent``, given once or repeated on its rows.

        An agent with no number gets ``default``, or is refused if that is None.
        """
        values = self.numbers(column)
        rows = self._row_per_agent(column, agent, values, ~np.isnan(values))
        if default is None and (rows < 0).any():
            positions, names = self.ids(agent)
            row = int(np.argmax((positions >= 0) & (rows[positions] < 0)))
            raise self.error(
                row,
                column,
                f"{agent} '{names[positions[row]]}' has no {column}. Give it on one of its rows.",
            )
        return np.where(rows < 0, np.nan if default is None else default, values[rows])

    def ids_per_agent(self, column: str, agent: str) -> tuple[Ints, np.ndarray]:
        """For each id of ``agent``, its position in the ids of ``column`` or -1; and those ids."""
        positions, names = self.ids(column)
        rows = self._row_per_agent(column, agent, positions, positions >= 0)
        return np.where(rows < 0, -1, positions[rows]), names

    def error(self, row: int | None, column: str | None, message: str) -> InputError:
        """The error to raise about a cell, a row (no column), a column (no row) or the table."""
        return self._origin.error(row, column, message)

    def _row_per_agent(
        self, column: str, agent: str, values: np.ndarray, given: NDArray[np.bool_]
    ) -> Ints:
        """Each agent's first row that gives a value, or -1. Its other rows must agree."""
        positions, names = self.ids(agent)
        rows = np.flatnonzero(given & (positions >= 0))
        first = np.full(len(names), len(self), dtype=np.int64)
        np.minimum.at(first, positions[rows], rows)
        differing = rows[values[rows] != values[first[positions[rows]]]]
        if len(differing):
            row = int(differing[0])
            earlier = int(first[positions[row]])
            raise self.error(
                row,
                column,
                f"{agent} '{names[positions[row]]}' has {column} {self._shown(row, column)} here "
                f"but {self._shown(earlier, column)} on {self._origin.line(earlier)}. "
                f"Give each {agent} one {column}.",
            )
        return np.where(first < len(self), first, -1)

    def _shown(self, row: int, column: str) -> str:
        if column in self._numbers:
            return repr(float(self._numbers[column][row])).removesuffix(".0")
        positions, names = self._ids[column]
        return f"'{names[positions[row]]}'"
