"""A user's table once it is read: checked ids and numbers, and where each row came from."""

from collections.abc import Mapping

import numpy as np

from matchsim.errors import InputError
from matchsim.tables.origin import Floats, Ints, Mask, Origin
from matchsim.tables.wording import quoted
from matchsim.text import Words


class Table:
    """The rows of a user's table, under our column names. ``read_table`` makes one.

    Attributes
    ----------
    source
        A readable name for messages.
    notes
        What the reader guessed or skipped, a sentence each.
    words
        What the file calls each side.
    """

    def __init__(
        self,
        origin: Origin,
        numbers: Mapping[str, Floats],
        ids: Mapping[str, tuple[Ints, np.ndarray]],
        notes: list[str],
        margins: Mapping[str, tuple[str, Floats]] | None = None,
    ) -> None:
        self.source = origin.source
        self.notes = notes
        self.words = Words()
        self._origin = origin
        self._numbers = numbers
        self._ids = ids
        # What a matrix gives beside its cells: the kind of agent, and a number for each.
        self._margins = margins or {}

    def __len__(self) -> int:
        return len(self._origin.lines)

    def __contains__(self, column: str) -> bool:
        """Whether the column is there and not wholly blank."""
        return column in self._numbers or column in self._ids

    def __repr__(self) -> str:
        columns = ", ".join([*self._ids, *self._numbers])
        return f"<Table {self.source}: {len(self):,} rows of {columns}>"

    def header(self, column: str) -> str:
        """The user's own header for one of our columns."""
        return self._origin.headers.get(column, column)

    def numbers(self, column: str) -> Floats:
        """A finite number per row; NaN where an optional cell is blank or the column absent."""
        if column not in self._numbers:
            return np.full(len(self), np.nan)
        return self._numbers[column].copy()

    def ids(self, column: str) -> tuple[Ints, np.ndarray]:
        """Each row's position in the distinct ids (-1 for a blank), and those ids.

        The ids are text in natural order (b2 before b10), so the order of rows never matters.
        A matrix may name an agent with no links: it is among the ids, and on no row.
        """
        if column not in self._ids:
            return np.full(len(self), -1, dtype=np.int64), np.empty(0, dtype=object)
        positions, names = self._ids[column]
        return positions.copy(), names.copy()

    def per_agent(self, column: str, agent: str, default: float | None = None) -> Floats:
        """One number for each id of ``agent``, given once or repeated on its rows.

        An agent with no number gets ``default``, or is refused if that is None.
        """
        if column in self._margins:
            owner, found = self._margins[column]
            if owner != agent:
                raise self.error(
                    None,
                    None,
                    f"the matrix gives a {column} for each {owner}, but it belongs to each "
                    f"{agent}. Move it to the other edge of the matrix.",
                )
        else:
            values = self.numbers(column)
            rows = self._row_per_agent(column, agent, values, ~np.isnan(values))
            found = np.where(rows < 0, np.nan, values[rows])
        missing = np.isnan(found)
        if default is None and missing.any():
            positions, names = self.ids(agent)
            lacking = int(np.argmax(missing))
            its_rows = np.flatnonzero(positions == lacking)
            raise self.error(
                int(its_rows[0]) if len(its_rows) else None,
                column,
                f"{agent} {quoted(names[lacking])} has no {column}. Give it at least once.",
            )
        return np.where(missing, np.nan if default is None else default, found)

    def ids_per_agent(self, column: str, agent: str) -> tuple[Ints, np.ndarray]:
        """For each id of ``agent``, its position in the ids of ``column`` or -1; and those ids."""
        positions, names = self.ids(column)
        rows = self._row_per_agent(column, agent, positions, positions >= 0)
        return np.where(rows < 0, -1, positions[rows]), names

    def error(self, row: int | None, column: str | None, message: str) -> InputError:
        """The error to raise about a cell, a row (no column), a column (no row) or the table."""
        return self._origin.error(row, column, message)

    def _row_per_agent(self, column: str, agent: str, values: np.ndarray, given: Mask) -> Ints:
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
                f"{agent} {quoted(names[positions[row]])} has {column} {self._shown(row, column)} "
                f"here but {self._shown(earlier, column)} on {self._origin.line(earlier)}. "
                f"Give each {agent} one {column}.",
            )
        return np.where(first < len(self), first, -1)

    def _shown(self, row: int, column: str) -> str:
        if column in self._numbers:
            return repr(float(self._numbers[column][row])).removesuffix(".0")
        positions, names = self._ids[column]
        return quoted(names[positions[row]])
