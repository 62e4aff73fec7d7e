"""Inside-out: the closest pair matches, then the closest of the rest, and so on."""

import numpy as np

from matchsim.markets.common.arrays import Bools, Floats, Ints
from matchsim.markets.jit.kernels import kernel
from matchsim.markets.spatial.solvers.line import link, nobody


def match_nearest(location: Floats, is_buyer: Bools, reach: float, one_way: bool) -> Ints:
    """Each rank's partner, in linear time. Of pairs equally close, the leftmost goes first."""
    return (_match_brackets if one_way else _match_neighbours)(location, is_buyer, reach)


@kernel
def _match_brackets(location: Floats, is_buyer: Bools, reach: float) -> Ints:
    """One-way trade: each buyer takes the last seller who still waits."""
    partner = nobody(len(location))
    waiting, count = np.empty(len(location), np.int64), 0
    for agent in range(len(location)):
        if not is_buyer[agent]:
            waiting[count] = agent
            count += 1
        elif count and location[agent] - location[waiting[count - 1]] <= reach:
            count -= 1
            link(partner, agent, waiting[count])
    return partner


@kernel
def _match_neighbours(location: Floats, is_buyer: Bools, reach: float) -> Ints:
    """Two-way trade.

    An edge joins neighbours of opposite sides among those who remain, and goes by its left agent.
    One that is shorter than the edge before it, and no longer than the next, joins two first
    choices. ``edges[:passed]`` grow ever shorter, and ``edges[coming:]`` are yet to be seen.
    """
    count = len(location)
    partner = nobody(count)
    before, after = np.empty(count, np.int64), np.empty(count, np.int64)
    edges, passed, coming = np.empty(count, np.int64), 0, count
    for agent in range(count - 1, -1, -1):
        before[agent], after[agent] = agent - 1, agent + 1
        if agent + 1 < count:
            edges[coming - 1] = agent
            coming -= is_buyer[agent] != is_buyer[agent + 1]
    while passed or coming < count:
        left = edges[passed - 1] if passed else -1
        length = location[after[left]] - location[left] if passed else np.inf
        if coming < count and location[after[edges[coming]]] - location[edges[coming]] < length:
            edges[passed] = edges[coming]
            passed, coming = passed + 1, coming + 1
            continue
        right = after[left]
        if length <= reach:
            link(partner, left, right)
        # The pair leaves with its edges, and its two neighbours meet.
        outer_left, outer_right = before[left], after[right]
        passed -= 2 if passed > 1 and edges[passed - 2] == outer_left else 1
        if coming < count and edges[coming] == right:
            coming += 1
        if outer_right < count:
            before[outer_right] = outer_left
        if outer_left >= 0:
            after[outer_left] = outer_right
            if outer_right < count and is_buyer[outer_left] != is_buyer[outer_right]:
                coming -= 1
                edges[coming] = outer_left
    return partner
