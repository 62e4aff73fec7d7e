"""The extreme prices with capacities, from any competitive outcome."""

import numpy as np

from matchsim.markets.common.arrays import Floats
from matchsim.markets.jit.heap import drop_first, push
from matchsim.markets.jit.kernels import kernel
from matchsim.markets.jit.sorting import descending_order
from matchsim.markets.network.capacities.graph import Graph, Span


@kernel
def favour(graph: Graph, side: Span) -> Floats:
    """The payoffs that are best for one side, fixing first those that move least.

    Each payoff is worked out afresh from the one that stops it, so earlier rounding is left behind.
    """
    first, linked, values, _, traded, floors, payoffs, room = graph
    agents = len(room)
    ends = floors.copy()
    for position in range(*side):
        ends[position] = floors[position] if room[position] else np.inf
    unmoved = -np.abs(ends - payoffs)
    sources = descending_order(unmoved, -np.inf)
    keys, items = np.empty(len(linked) + 1), np.empty(len(linked) + 1, np.uint32)
    fixed = np.zeros(agents, np.bool_)
    size = rank = 0
    while size or rank < len(sources):
        if size and (rank == len(sources) or keys[0] < -unmoved[sources[rank]]):
            agent = items[0]
            drop_first(keys, items, size)
            size -= 1
        else:
            agent = sources[rank]
            rank += 1
        if fixed[agent]:
            continue
        # Only rounding could take a payoff below its floor.
        fixed[agent], ends[agent] = True, max(ends[agent], floors[agent])
        # The favoured hold up those that they could turn to; the others cap their own partners.
        favoured = side[0] <= agent < side[1]
        sign = -1.0 if favoured else 1.0
        for arc in range(first[agent], first[agent + 1]):
            other, bound = linked[arc], values[arc] - ends[agent]
            if traded[arc] == favoured or not sign * bound < sign * ends[other]:
                continue
            if not (fixed[other] or room[other]):
                ends[other] = bound
                push(keys, items, size, sign * (bound - payoffs[other]), other)
                size += 1
    return ends
