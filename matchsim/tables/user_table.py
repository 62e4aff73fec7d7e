"""A user's table once it is read: checked ids and numbers, and where each row came from."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from matchsim.errors import InputError
from matchsim.tables.origin import Floats, Ints, Mask, Origin
from matchsim.text import Words, quoted

#: The column that tells markets apart, under a name that no layout's column has.
MARKET = "(market)"


@dataclass(frozen=True)
class Rows:
    """Columns of one length: numbers, or positions in a column's ``names``.

    With an ``agent``, there is a row for each of that side's agents: the edge of a matrix, or a
    second table.
    """

    origin: Origin
    values: Mapping[str, np.ndarray]
    names: Mapping[str, np.ndarray]
    agent: str = ""

    def __len__(self) -> int:
        return len(self.origin.lines)

    def take(self, rows: Ints) -> "Rows":
        values = {name: column[rows] for name, column in self.values.items()}
        return Rows(self.origin.take(rows), values, self.names, self.agent)

    def pairs(
        self, rows: Ints, labels: Sequence[str], across: Ints, given: Mapping[str, np.ndarray]
    ) -> "Rows":
        """What the agents' cells in those ``rows``, under those of the ``labels``, have given."""
        keys = {
            name: self.values[name][rows] for name in (self.agent, MARKET) if name in self.values
        }
        origin = replace(self.origin.take(rows), labels=labels, across=across)
        return Rows(origin, {**keys, **given}, self.names)

    def shown(self, row: int, column: str) -> str:
        value = self.values[column][row]
        if column in self.names:
            return quoted(self.names[column][value])
        return repr(float(value)).removesuffix(".0")


def is_given(column: np.ndarray) -> Mask:
    """A blank is NaN among numbers, and -1 among positions."""
    return ~np.isnan(column) if column.dtype.kind == "f" else column >= 0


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

    def __init__(self, rows: Rows, sides: Sequence[Rows], words: Words) -> None:
        self.source = rows.origin.source
        self.notes = list(rows.origin.notes)
        self.words = words
        self._rows = rows
        self._holders = {
            name: holder
            for holder in (*sides, rows)
            for name, column in holder.values.items()
            if is_given(column).any()
        }

    def __len__(self) -> int:
        return len(self._rows)

    def __contains__(self, column: str) -> bool:
        """Whether the column is there and not wholly blank."""
        return column in self._holders

    def __repr__(self) -> str:
        return f"<Table {self.source}: {len(self):,} rows of {', '.join(self._holders)}>"

    def header(self, column: str) -> str:
        """The user's own header for one of our columns."""
        origin = self._holder(column).origin
        return origin.row_label or origin.headers.get(column, column)

    def numbers(self, column: str) -> Floats:
        """A finite number per row; NaN where an optional cell is blank or the column absent."""
        return self._on_rows(column, np.nan)

    def ids(self, column: str) -> tuple[Ints, np.ndarray]:
        """Each row's position in the distinct ids (-1 for a blank), and those ids.

        The ids are text in natural order (b2 before b10), so the order of rows never matters.
        An agent with no links is among the ids, and on no row.
        """
        return self._on_rows(column, -1), self._names(column).copy()

    def per_agent(self, column: str, agent: str, default: float | None = None) -> Floats:
        """One number for each id of ``agent``, given once or repeated on its rows.

        An agent with no number gets ``default``, or is refused if that is None.
        """
        found = self._per_agent(column, agent, np.nan)
        missing = np.isnan(found)
        if default is None and missing.any():
            lacking = int(np.argmax(missing))
            who = f"{self.words.one(agent)} {quoted(self._names(agent)[lacking])}"
            message = f"{who} has no {column}. Give it at least once."
            raise self.agent_error(agent, lacking, column, message)
        return np.where(missing, np.nan if default is None else default, found)

    def ids_per_agent(self, column: str, agent: str) -> tuple[Ints, np.ndarray]:
        """For each id of ``agent``, its position in the ids of ``column`` or -1; and those ids."""
        return self._per_agent(column, agent, -1), self._names(column).copy()

    def error(self, row: int | None, column: str | None, message: str) -> InputError:
        """The error to raise about a cell, a row (no column), a column (no row) or the table."""
        holder = self._holder(column or "")
        if column and holder.agent and row is not None:
            position = self._rows.values[holder.agent][row]
            return self.agent_error(holder.agent, position, column, message)
        return holder.origin.error(row, column, message)

    def agent_error(self, agent: str, position: int, column: str, message: str) -> InputError:
        """The error to raise about what ``column`` gives for one agent, who may be on no row."""
        holder = self._holder(column)
        own = holder.values[agent] == position
        if column in self and (given := own & is_given(holder.values[column])).any():
            own = given
        return holder.origin.error(int(np.argmax(own)) if own.any() else None, column, message)

    def _holder(self, column: str) -> Rows:
        return self._holders.get(column, self._rows)

    def _names(self, column: str) -> np.ndarray:
        return self._holder(column).names.get(column, np.empty(0, dtype=object))

    def _on_rows(self, column: str, blank: float) -> np.ndarray:
        if column not in self or not len(self):
            return np.full(len(self), blank)
        if agent := self._holders[column].agent:
            return self._per_agent(column, agent, blank)[self._rows.values[agent]]
        return self._rows.values[column].copy()

    def _per_agent(self, column: str, agent: str, blank: float) -> np.ndarray:
        """What each agent's first row gives. Its other rows must agree."""
        names, holder = self._names(agent), self._holder(column)
        if column not in self:
            return np.full(len(names), blank)
        side = self.words.one(agent)
        if holder.agent not in ("", agent):
            cause = f"this gives a {column} for each {self.words.one(holder.agent)}"
            mend = "In a matrix, move it to the other edge."
            raise self.error(None, column, f"{cause}, but it belongs to each {side}. {mend}")
        positions, values = holder.values[agent], holder.values[column]
        rows = np.flatnonzero(is_given(values) & (positions >= 0))
        first = np.full(len(names), len(holder), dtype=np.int64)
        np.minimum.at(first, positions[rows], rows)
        differing = rows[values[rows] != values[first[positions[rows]]]]
        if len(differing):
            row = int(differing[0])
            earlier = int(first[positions[row]])
            raise holder.origin.error(
                row,
                column,
                f"{side} {quoted(names[positions[row]])} has {column} {holder.shown(row, column)} "
                f"here but {holder.shown(earlier, column)} on {holder.origin.line(earlier)}. "
                f"Give each {side} one {column}.",
            )
        return np.append(values, blank)[first]
