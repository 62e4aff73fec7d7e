"""The links as the sellers see them, and those of some buyers alone."""

import numpy as np

from matchsim.markets.jit.hints import IN_CACHE, allocate, filled, prefetch
from matchsim.markets.jit.kernels import hot, kernel
from matchsim.markets.jit.positions import Positions, signed

#: Links are read in blocks, repeating an agent's last, so that their end is seldom mispredicted.
BLOCK = 4
_AT_ONCE = 8
_ONE, _TWO, _THREE = np.arange(1, 4, dtype=np.uint64)


@kernel
def group_by_seller(
    link_seller: Positions, labels: Positions, sellers: int
) -> tuple[Positions, Positions]:
    """A stable counting sort of the links' labels by seller. All arrays are uint32.

    Returns ``first`` and ``grouped``: seller ``i`` has ``grouped[first[i]:first[i + 1]]``.
    """
    links = len(link_seller)
    first = filled(sellers + 2, 0, np.uint32)
    for seller in link_seller:
        first[seller + 2] += 1
    total = 0
    for place in range(len(first)):
        first[place] = total = total + signed(first[place])
    grouped = allocate(links, np.uint32)
    # Each cursor runs from its seller's start to the next one's, which is then where it belongs.
    cursors = first[1:]
    for link in range(links):
        if links > IN_CACHE and link + 48 < links:
            prefetch(cursors, link_seller[link + 48])
            prefetch(grouped, cursors[link_seller[link + 24]])
        seller = link_seller[link]
        cursor = cursors[seller]
        grouped[cursor], cursors[seller] = labels[link], cursor + 1
    return first[:-1], grouped


@kernel
def links_of(
    first: Positions, linked: Positions, buyers: Positions
) -> tuple[Positions, Positions, Positions]:
    """The links of some buyers alone, who are numbered anew by their places in ``buyers``.

    Returns each one's first link, and each link's seller and buyer. All arrays are uint32.
    """
    starts, new_first = allocate(len(buyers), np.uint32), allocate(len(buyers) + 1, np.uint32)
    new_first[0] = count = 0
    for place, buyer in enumerate(buyers):
        starts[place] = first[buyer]
        new_first[place + 1] = count = count + signed(first[buyer + 1] - first[buyer])
    sellers, owners = allocate(count + _AT_ONCE, np.uint32), allocate(count + _AT_ONCE, np.uint32)
    for place in range(len(buyers)):
        if len(linked) > IN_CACHE and place + 32 < len(buyers):
            prefetch(linked, starts[place + 32])
        start, target, stop = signed(starts[place]), signed(new_first[place]), new_first[place + 1]
        # Copying too many, for the next buyer to overwrite, spares a wrong branch at the end.
        while start + _AT_ONCE <= len(linked):
            _copy_block(linked, start, sellers, owners, target, place)
            start, target = start + _AT_ONCE, target + _AT_ONCE
            if target >= stop:
                break
        else:
            for link in range(target, stop):
                sellers[link], owners[link] = linked[start + link - target], place
    return new_first, sellers[:count], owners[:count]


@hot
def _copy_block(
    linked: Positions, start: int, sellers: Positions, owners: Positions, target: int, owner: int
) -> None:
    # With the loads before the stores, four of each become one instruction.
    for link in range(0, _AT_ONCE, 4):
        here, there = np.uint64(start + link), np.uint64(target + link)
        four = linked[here], linked[here + _ONE], linked[here + _TWO], linked[here + _THREE]
        sellers[there], sellers[there + _ONE], sellers[there + _TWO], sellers[there + _THREE] = four
    for link in range(_AT_ONCE):
        owners[np.uint64(target + link)] = owner
