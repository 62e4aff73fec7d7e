"""How large a table may be."""

from matchsim.errors import InputError
from matchsim.system.memory import memory_at_hand

MAX_BYTES = 1_000_000_000
MAX_ROWS = 20_000_000
MAX_COLUMNS = 20_000
MAX_CELLS = 100_000_000
MAX_CELL_LENGTH = 1_000
#: The header must stand among this many first rows that are not empty, and first cells.
MAX_TITLE_ROWS = 100
MAX_TITLE_CELLS = 100_000

# Generous estimates of the reader's peak memory, on top of the file itself.
_MEMORY_PER_BYTE = 4
_MEMORY_PER_CELL = 40
_MEMORY_PER_ROW = 100
# Arrow ends the process if it cannot start a thread, so always leave room for its stacks.
_MEMORY_TO_START = 50_000_000


def check_size(source: str, *, size: int = 0, rows: int = 0, columns: int = 0) -> None:
    """Refuse a table past a limit or the memory at hand. ``size`` is its unpacked bytes."""
    for count, limit, what, mend in (
        (size, MAX_BYTES, "bytes unpacked", "Remove the columns that the model does not read."),
        (rows, MAX_ROWS, "rows", "Split the market, or pass arrays to matchsim.markets."),
        (columns, MAX_COLUMNS, "columns", "Give a row for each pair, not a matrix."),
        (rows * columns, MAX_CELLS, "cells", "Remove stray cells and unused columns."),
    ):
        if count > limit:
            raise InputError(f"{source}: the table is past the limit of {limit:,} {what}. {mend}")
    check_memory(
        source, size * _MEMORY_PER_BYTE + rows * (_MEMORY_PER_ROW + columns * _MEMORY_PER_CELL)
    )


def check_memory(source: str, needed: int) -> None:
    needed += _MEMORY_TO_START
    at_hand = memory_at_hand()
    if needed > at_hand:
        raise out_of_memory(
            source, f"about {needed / 1e6:,.0f} MB, where {at_hand / 1e6:,.0f} MB are at hand"
        )


def out_of_memory(source: str, detail: str) -> InputError:
    return InputError(
        f"{source}: reading it takes more memory than there is ({detail}). "
        "Allow more memory, or give a smaller table."
    )
