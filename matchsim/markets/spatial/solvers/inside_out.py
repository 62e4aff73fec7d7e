"""Inside-out: the closest pair matches, then the closest of the rest, and so on."""

import numpy as np

from matchsim.markets.common.arrays import Ints
from matchsim.markets.jit.kernels import kernel
from matchsim.markets.spatial.solvers.line import Line, link, may_match


@kernel
def match_nearest(line: Line) -> Ints:
    """Each rank's partner, in linear time. Of pairs equally close, the leftmost goes first.

    An edge joins neighbours who may match, among those who remain, and goes by its left agent.
    One that is shorter than the edge before it, and no longer than the next, joins two first
    choices. ``edges[:passed]`` grow ever shorter, and ``edges[coming:]`` are yet to be seen.
    """
    location, is_buyer, one_way = line.location, line.is_buyer, line.one_way
    count = len(location)
    partner = np.full(count, -1)
    before, after = np.arange(-1, count - 1), np.arange(1, count + 1)
    edges, passed, coming = np.empty(count, np.int64), 0, count
    for agent in range(count - 2, -1, -1):
        edges[coming - 1] = agent
        coming -= may_match(is_buyer[agent], is_buyer[agent + 1], one_way)
    while passed or coming < count:
        left = edges[passed - 1] if passed else -1
        length = location[after[left]] - location[left] if passed else np.inf
        if coming < count and location[after[edges[coming]]] - location[edges[coming]] < length:
            edges[passed] = edges[coming]
            passed, coming = passed + 1, coming + 1
            continue
        right = after[left]
        if length <= line.curve.reach:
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
        are_agents = outer_left >= 0 and outer_right < count
        if are_agents and may_match(is_buyer[outer_left], is_buyer[outer_right], one_way):
            coming -= 1
            edges[coming] = outer_left
    return partner
