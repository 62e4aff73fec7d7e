"""A stable radix sort, linear on most amounts. numba's own takes longer than solving."""

import math

import numpy as np

from matchsim.markets.common.arrays import Floats
from matchsim.markets.jit.hints import allocate
from matchsim.markets.jit.kernels import hot, kernel
from matchsim.markets.jit.positions import Positions, signed, unsigned

_FEW = 24
# Writing to more buckets at once than the cache holds costs more than another pass.
_WIDEST_DIGIT = 11
# With this many bits beyond the count's, few amounts share a grade.
_SPARE_BITS = 5


@kernel
def descending_order(amounts: Floats, above: float) -> Positions:
    """The positions of the amounts that exceed ``above``, largest first; ties keep their order."""
    # An entry is a position, with the amount's grade in the upper 32 bits.
    entries, count = allocate(len(amounts), np.int64), 0
    for position in range(len(amounts)):
        entries[unsigned(count)] = position
        count += amounts[position] > above
    spare = allocate(count, np.int64)
    # A stack of the stretches that are still out of order.
    starts, stops = np.empty(count // 2 + 1, np.uint32), np.empty(count // 2 + 1, np.uint32)
    starts[0], stops[0], waiting = 0, count, 1
    while waiting:
        waiting -= 1
        start, stop = signed(starts[waiting]), signed(stops[waiting])
        if stop - start <= _FEW or not _sort_by_grade(amounts, entries[start:stop], spare):
            _insert(amounts, entries, start, stop)
            continue
        for rank in range(start + 1, stop + 1):
            if rank == stop or entries[unsigned(rank)] >> 32 != entries[unsigned(rank - 1)] >> 32:
                if rank > start + 1:
                    starts[waiting], stops[waiting] = start, rank
                    waiting += 1
                start = rank
    return entries[:count].astype(np.uint32)


@hot
def _insert(amounts: Floats, entries: Positions, start: int, stop: int) -> None:
    for rank in range(start + 1, stop):
        entry, place = entries[rank], rank
        while place > start and amounts[unsigned(entries[place - 1])] < amounts[unsigned(entry)]:
            entries[place] = entries[place - 1]
            place -= 1
        entries[place] = entry


@kernel
def _sort_by_grade(amounts: Floats, entries: Positions, spare: Positions) -> bool:
    """Grade the entries on an even scale from their highest amount down. False if there is none."""
    high, low = -np.inf, np.inf
    for entry in entries:
        amount = amounts[unsigned(entry)]
        high, low = amount if amount > high else high, amount if amount < low else low
    if not 0 < high - low < np.inf:
        return False
    bits = min(math.frexp(len(entries))[1] + _SPARE_BITS, 30)
    passes = -(-bits // _WIDEST_DIGIT)
    width = -(-bits // passes)
    # The reciprocal of a tiny range would overflow.
    lift = 1e200 if high - low < 1e-200 else 1.0
    factor = ((1 << passes * width) - 1) / ((high - low) * lift)
    for rank in range(len(entries)):
        position = unsigned(entries[rank])
        entries[rank] = signed((high - amounts[position]) * lift * factor) << 32 | signed(position)
    source, target, mask = entries, spare[: len(entries)], (1 << width) - 1
    for shift in range(32, 32 + passes * width, width):
        cursors = np.zeros(mask + 1, np.uint32)
        for entry in source:
            cursors[unsigned(entry >> shift & mask)] += 1
        total = 0
        for digit in range(len(cursors)):
            cursors[digit], total = total, total + signed(cursors[digit])
        for entry in source:
            digit = unsigned(entry >> shift & mask)
            place = cursors[digit]
            target[place], cursors[digit] = entry, place + 1
        source, target = target, source
    for rank in range(len(entries) if passes % 2 else 0):
        entries[rank] = source[rank]
    return True
