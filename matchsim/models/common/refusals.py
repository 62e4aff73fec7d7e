"""Read a user's table, and refuse it at its first bad row or agent."""

import numpy as np

from matchsim.markets.common.arrays import LARGEST, Bools, Floats
from matchsim.modeling import Table
from matchsim.text import counted, quoted


def who(table: Table, side: str, position: int | np.integer) -> str:
    """An agent in the user's words, such as firm 'Acme'."""
    return f"{table.words.one(side)} {quoted(table.ids(side)[1][position])}"


def refuse_row(table: Table, column: str, bad_rows: Bools, message: str) -> None:
    if bad_rows.any():
        raise table.error(int(bad_rows.argmax()), column, message)


def refuse_type(table: Table, column: str, side: str, bad_types: Bools, message: str) -> None:
    """By name, for a type may be on no row."""
    if bad_types.any():
        first = int(bad_types.argmax())
        raise table.agent_error(side, first, column, f"for {who(table, side, first)}, {message}")


def bounded_numbers(table: Table, column: str, noun: str) -> Floats:
    numbers, message = table.numbers(column), f"the {noun} is beyond ±1e100. Rescale it."
    refuse_row(table, column, np.abs(numbers) > LARGEST, message)
    return numbers


def forbid_blanks(table: Table, column: str, utilities: Floats) -> Floats:
    """A blank forbids its pair. It may also be a slip, so the user is told."""
    blank = np.isnan(utilities)
    if count := int(blank.sum()):
        table.notes.append(f"Read {counted(count, 'pair')} with a blank {column} as forbidden.")
    return np.where(blank, -np.inf, utilities)
