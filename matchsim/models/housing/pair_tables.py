"""Checks of a table that is about to become an array of all pairs, for housing and rent."""

from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np

from matchsim.errors import InputError
from matchsim.markets.common.arrays import Floats
from matchsim.markets.housing.market import PairError
from matchsim.modeling import Table
from matchsim.models.common.refusals import refuse_row, who
from matchsim.system.memory import memory_at_hand, require_memory

#: Generous bytes for each pair, while a market of values is built, solved and certified.
PAIR_BYTES = 80


def require_pairs(table: Table, shape: tuple[int, int], mend: str) -> None:
    """Refuse, before any array is made, a short table that names too many on both sides."""
    what = f"{table.source}: a market of {shape[0]:,} by {shape[1]:,}"
    require_memory(what, PAIR_BYTES * shape[0] * shape[1], memory_at_hand(), mend)


def numbers_on_every_row(table: Table, column: str) -> Floats:
    """An optional column that, once it is there, every row needs."""
    numbers = table.numbers(column)
    refuse_row(table, column, np.isnan(numbers), "blank. Give it on every row.")
    return numbers


@contextmanager
def named_pairs(table: Table, buyer: str, house: str, column: str) -> Iterator[None]:
    """Restate the array-level errors with the user's file, line and ids."""
    try:
        yield
    except PairError as error:
        first, second = table.ids(buyer)[0], table.ids(house)[0]
        rows = np.flatnonzero((first == error.buyer) & (second == error.house)).tolist()
        row = error.knot if error.knot is not None else next(iter(rows), None)
        pair = f"{who(table, buyer, error.buyer)} and {who(table, house, error.house)}"
        message = f"{pair}: {table.words.reword(error.cause)}"
        raise table.error(row, column if rows else None, message) from None
    except InputError as error:
        raise table.error(None, None, str(error)) from None
