"""The links as the sellers see them."""

import numpy as np

from matchsim.markets.jit.hints import allocate, prefetch
from matchsim.markets.jit.kernels import kernel
from matchsim.markets.jit.positions import Positions, signed, unsigned

_AT_ONCE = 8


@kernel
def link_owners(first_link: Positions) -> Positions:
    """The buyer of each link. A loop over each buyer's few links would end in a wrong branch."""
    owners = allocate(signed(first_link[-1]) + 1, np.uint32)
    owners.fill(0)
    for buyer in range(len(first_link) - 1):
        owners[unsigned(first_link[buyer])] = buyer
    latest = owners[0]
    for link in range(len(owners)):
        owners[link] = latest = max(latest, owners[link])
    return owners[:-1]


@kernel
def group_by_seller(
    link_seller: Positions, labels: Positions, sellers: int
) -> tuple[Positions, Positions]:
    """A stable counting sort of the links' labels by seller. All arrays are uint32.

    Returns ``first`` and ``grouped``: seller ``i`` has ``grouped[first[i]:first[i + 1]]``.
    """
    links = len(link_seller)
    first = allocate(sellers + 2, np.uint32)
    first.fill(0)
    for seller in link_seller:
        first[seller + 2] += 1
    for seller in range(sellers):
        first[seller + 2] += first[seller + 1]
    grouped = allocate(links, np.uint32)
    # Each cursor runs from its seller's start to the next one's, which is then where it belongs.
    cursors = first[1:]
    for link in range(links):
        if link + 48 < links:
            prefetch(cursors, link_seller[link + 48])
            prefetch(grouped, cursors[link_seller[link + 24]])
        seller = link_seller[link]
        grouped[cursors[seller]] = labels[link]
        cursors[seller] += 1
    return first[:-1], grouped


@kernel
def reverse_links(
    first: Positions, linked: Positions, labels: Positions, sellers: int
) -> tuple[Positions, Positions]:
    """For each seller, the labels of its buyers, leaving out buyers whose label is negative."""
    heads, tails = labelled_links(first, linked, labels)
    return group_by_seller(heads, tails, sellers)


@kernel
def labelled_links(
    first: Positions, linked: Positions, labels: Positions
) -> tuple[Positions, Positions]:
    """The seller and the buyer's label for each link, leaving out buyers with a negative label."""
    count = 0
    for buyer in range(len(labels)):
        count += signed(first[buyer + 1] - first[buyer]) * (labels[buyer] >= 0)
    heads, tails = allocate(count + _AT_ONCE, np.uint32), allocate(count + _AT_ONCE, np.int32)
    kept = 0
    for buyer in range(len(labels)):
        start, label = signed(first[buyer]), labels[buyer]
        degree = (signed(first[buyer + 1]) - start) * (label >= 0)
        # Copying too many, for the next buyer to overwrite, spares a wrong branch at the end.
        if degree <= _AT_ONCE and start + _AT_ONCE <= len(linked):
            for link in range(_AT_ONCE):
                heads[np.uint64(kept + link)] = linked[np.uint64(start + link)]
                tails[np.uint64(kept + link)] = label
        else:
            for link in range(degree):
                heads[unsigned(kept + link)] = linked[unsigned(start + link)]
                tails[unsigned(kept + link)] = label
        kept += degree
    return heads[:count], tails[:count].view(np.uint32)
