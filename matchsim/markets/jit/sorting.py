"""A stable bucket sort, linear on most amounts. numba's own takes longer than solving."""

import numpy as np

from matchsim.markets.common.arrays import Floats
from matchsim.markets.jit.kernels import kernel
from matchsim.markets.jit.positions import Positions, signed

_FEW = 24


@kernel
def descending_order(amounts: Floats, above: float) -> Positions:
    """The positions of the amounts that exceed ``above``, largest first; ties keep their order."""
    order = np.empty(len(amounts) + 1, np.uint32)
    count = 0
    for position in range(len(amounts)):
        order[count] = position
        count += amounts[position] > above
    keys = np.empty(count)
    for rank in range(count):
        keys[rank] = amounts[order[rank]]
    # A stack of the stretches that are still too long for insertion.
    starts, stops = np.zeros(count // _FEW + 1, np.int64), np.zeros(count // _FEW + 1, np.int64)
    starts[0], stops[0], crowded = 0, count, int(count > _FEW)
    while crowded:
        crowded -= 1
        start, stop = starts[crowded], stops[crowded]
        ends = _deal(keys[start:stop], order[start:stop])
        for bucket in range(1, len(ends)):
            if ends[bucket] > ends[bucket - 1] + _FEW:
                starts[crowded], stops[crowded] = start + ends[bucket - 1], start + ends[bucket]
                crowded += 1
    # Only neighbours within a small bucket are still out of order.
    for rank in range(1, count):
        key, position, place = keys[rank], order[rank], rank
        while place > 0 and keys[place - 1] < key:
            keys[place], order[place] = keys[place - 1], order[place - 1]
            place -= 1
        keys[place], order[place] = key, position
    return order[:count]


@kernel
def _deal(keys: Floats, order: Positions) -> Positions:
    """Rearrange both arrays into buckets of falling keys. Returns 0 and each bucket's end."""
    count = len(keys)
    high = low = keys[0]
    for key in keys:
        high, low = max(high, key), min(low, key)
    if not 0 < high - low < np.inf:
        return np.zeros(1, np.uint32)
    # Writing to more buckets than the cache holds costs more than a second round.
    buckets = 2 * count if count < 2**16 else 2**10
    bucket_of = np.empty(count, np.uint32)
    for rank in range(count):
        bucket_of[rank] = np.int32((high - keys[rank]) / (high - low) * (buckets - 1))
    ends = np.zeros(buckets + 1, np.uint32)
    for bucket in bucket_of:
        ends[bucket + 1] += 1
    total = signed(0)
    for end in range(1, buckets + 1):
        ends[end], total = total, total + ends[end]
    old_keys, old_order = keys.copy(), order.copy()
    for rank in range(count):
        place = ends[bucket_of[rank] + 1]
        keys[place], order[place] = old_keys[rank], old_order[rank]
        ends[bucket_of[rank] + 1] = place + 1
    return ends
