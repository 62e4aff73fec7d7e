"""A binary min-heap on two arrays, for Dijkstra's algorithm. The caller keeps its size."""

import numpy as np

from matchsim.markets.arrays import Floats, Ints
from matchsim.markets.compiling import inlined


@inlined
def push(keys: Floats, items: Ints, size: int, key: float, item: int) -> None:
    """Add an item to a heap of ``size`` items. Equal keys are left in place."""
    place = size
    while place > 0 and keys[np.uint32((place - 1) >> 1)] > key:
        above = np.uint32((place - 1) >> 1)
        keys[np.uint32(place)], items[np.uint32(place)] = keys[above], items[above]
        place = np.int64(above)
    keys[np.uint32(place)], items[np.uint32(place)] = key, item


@inlined
def drop_first(keys: Floats, items: Ints, size: int) -> None:
    """Remove the item at place 0 from a heap of ``size`` items."""
    last = size - 1
    key, item, place = keys[last], items[last], 0
    while 2 * place + 1 < last:
        child = 2 * place + 1
        child += keys[np.uint32(child + 1)] < keys[np.uint32(child)]
        if keys[np.uint32(child)] >= key:
            break
        keys[np.uint32(place)] = keys[np.uint32(child)]
        items[np.uint32(place)] = items[np.uint32(child)]
        place = child
    keys[np.uint32(place)], items[np.uint32(place)] = key, item
