"""A binary min-heap on two arrays, for Dijkstra's algorithm. The caller keeps its size."""

from matchsim.markets.common.arrays import Floats
from matchsim.markets.jit.kernels import inlined
from matchsim.markets.jit.positions import Positions, signed, unsigned


@inlined
def push(keys: Floats, items: Positions, size: int, key: float, item: int) -> None:
    """Add an item to a heap of ``size`` items. Equal keys are left in place."""
    place = size
    while place > 0 and keys[unsigned((place - 1) >> 1)] > key:
        above = unsigned((place - 1) >> 1)
        keys[unsigned(place)], items[unsigned(place)] = keys[above], items[above]
        place = signed(above)
    keys[unsigned(place)], items[unsigned(place)] = key, item


@inlined
def drop_first(keys: Floats, items: Positions, size: int) -> None:
    """Remove the item at place 0 from a heap of ``size`` items."""
    last = size - 1
    key, item, place = keys[last], items[last], 0
    while 2 * place + 1 < last:
        child = 2 * place + 1
        child += keys[unsigned(child + 1)] < keys[unsigned(child)]
        if keys[unsigned(child)] >= key:
            break
        keys[unsigned(place)] = keys[unsigned(child)]
        items[unsigned(place)] = items[unsigned(child)]
        place = child
    keys[unsigned(place)], items[unsigned(place)] = key, item
