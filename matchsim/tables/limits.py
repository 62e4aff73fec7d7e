"""How large a table may be."""

from matchsim.errors import InputError
from matchsim.system.memory import memory_at_hand, require_memory

MAX_BYTES = 1_000_000_000
MAX_COLUMNS = 20_000
MAX_CELL_LENGTH = 1_000
#: The header must stand among this many first rows that are not empty, and first cells.
MAX_TITLE_ROWS = 100
MAX_TITLE_CELLS = 100_000

_LEAST_CELL_BYTES = 10
_MEMORY_PER_BYTE = 10


def check_size(source: str, *, size: int = 0, rows: int = 0, columns: int = 0) -> None:
    """Refuse a table past the limit or the memory at hand. ``size`` is its unpacked bytes."""
    size = max(size, rows * columns * _LEAST_CELL_BYTES)
    if size > MAX_BYTES or columns > MAX_COLUMNS:
        raise InputError(
            f"{source}: the table is past the limit of {MAX_BYTES:,} bytes unpacked (a cell counts "
            f"as {_LEAST_CELL_BYTES} at least) or {MAX_COLUMNS:,} columns. Remove stray cells and "
            "unused columns, or pass arrays to matchsim.markets."
        )
    # A cgroup ends the process before Python can raise a MemoryError.
    mend = "Allow more memory, or give a smaller table."
    require_memory(f"{source}: reading it", size * _MEMORY_PER_BYTE, memory_at_hand(), mend)
