"""Breadth-first search along a list of arcs."""

import numpy as np

from matchsim.markets.common.arrays import Bools, Ints
from matchsim.markets.jit.hints import filled
from matchsim.markets.jit.kernels import kernel
from matchsim.markets.jit.positions import Positions, unsigned
from matchsim.markets.network.links_by_seller import group_by_seller


@kernel
def shortest_chains(tails: Positions, heads: Positions, is_source: Bools) -> tuple[Positions, Ints]:
    """The nodes that the arcs reach from the sources, nearest first, and the arc into each node.

    That is -1 at a source and where none arrives. ``tails`` and ``heads`` are uint32.
    """
    nodes = len(is_source)
    first, order = group_by_seller(tails, np.arange(len(tails), dtype=np.uint32), nodes)
    queue, arc_into = np.empty(nodes + 1, np.uint32), filled(nodes, -1, np.int32)
    sources = 0
    for node in range(nodes):
        queue[unsigned(sources)] = node
        sources += is_source[node] & (first[node + 1] > first[node])
    followed, reached = 0, sources
    while followed < reached:
        tail = queue[unsigned(followed)]
        followed += 1
        for place in range(first[tail], first[tail + 1]):
            head = heads[order[place]]
            if not is_source[head] and arc_into[head] < 0:
                arc_into[head], queue[reached] = order[place], head
                reached += 1
    return queue[sources:reached], arc_into
