"""The links as the sellers see them."""

import numpy as np

from matchsim.markets.jit.hints import allocate, prefetch
from matchsim.markets.jit.kernels import kernel
from matchsim.markets.jit.positions import Positions, signed, unsigned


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
    count = 0
    for buyer in range(len(labels)):
        count += (first[buyer + 1] - first[buyer]) * (labels[buyer] >= 0)
    heads, tails = allocate(count, np.uint32), allocate(count, np.uint32)
    kept = 0
    for buyer in range(len(labels)):
        for link in range(first[buyer], first[buyer + (labels[buyer] >= 0)]):
            heads[unsigned(kept)], tails[unsigned(kept)] = linked[link], labels[buyer]
            kept += 1
    return group_by_seller(heads, tails, sellers)
