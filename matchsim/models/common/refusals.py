"""Refuse a user's table at its first bad row or agent."""

from matchsim.markets.common.arrays import Bools
from matchsim.modeling import Table
from matchsim.text import quoted


def refuse_row(table: Table, column: str, bad_rows: Bools, message: str) -> None:
    if bad_rows.any():
        raise table.error(int(bad_rows.argmax()), column, message)


def refuse_type(table: Table, column: str, side: str, bad_types: Bools, message: str) -> None:
    """By name, for a type may be on no row."""
    if bad_types.any():
        first = int(bad_types.argmax())
        named = f"{table.words.one(side)} {quoted(table.ids(side)[1][first])}"
        raise table.agent_error(side, first, column, f"for {named}, {message}")
