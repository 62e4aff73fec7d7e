"""The exact assignment for capacities and values by buyer: the greedy rule, one unit at a time.

Agents take their turns from the highest amount down. A buyer takes units for as long as the others
can make room; a seller withdraws its units for as long as its buyers can move elsewhere. When a
search fails, every seller that it visited is full for good, at the price of that turn.
"""

from typing import NamedTuple

import numpy as np

from matchsim.markets.common.arrays import Bools, Floats, Ints
from matchsim.markets.jit.kernels import kernel, uncounted
from matchsim.markets.jit.positions import Positions, signed, unsigned
from matchsim.markets.jit.sorting import descending_order
from matchsim.markets.network.capacities.graph import Graph, switch_chain

# The arcs that a walk and then a search may follow at first. Both limits double until one ends.
_FIRST_STEPS = 1024
# An agent's height estimates its distance from an open seller, whose height is 0.
# One who is cut off can reach none, and is dead once a turn has set its price.
_CUT_OFF, _DEAD = 2**31 - 2, 2**31 - 1


class _Search(NamedTuple):
    heights: Ints
    #: The arc at which each agent's walk goes on, so that a large firm's are not all read again.
    cursor: Positions
    via_arc: Positions
    queue: Positions
    queued: Bools


@kernel
def assign_greedily(graph: Graph, values: Floats) -> None:
    """Make the best trades for these buyers' values, and set the sellers' minimum prices."""
    buyers, agents = len(values), len(graph.room)
    search = _Search(
        np.ones(agents, np.int32),
        graph.first[:-1].copy(),
        np.empty(agents, np.uint32),
        np.empty(agents, np.uint32),
        np.zeros(agents, np.bool_),
    )
    heights, lowest = search.heights, np.inf
    for seller in range(buyers, agents):
        heights[seller], lowest = 0, min(lowest, graph.floors[seller])
    # Sellers go first on a tie, so that no trade is made for nothing.
    amounts = np.concatenate((graph.floors[buyers:], values))
    for turn in descending_order(amounts, lowest):
        agent, limit = (signed(turn) + buyers) % agents, _FIRST_STEPS
        heights[agent] = max(heights[agent], 1)
        while heights[agent] != _DEAD and (agent >= buyers or graph.room[agent]):
            end = _walk_down(graph, search, buyers, agent, limit)
            if end < 0:
                end = _search(graph, search, buyers, agent, limit, amounts[turn])
            limit = 2 * limit if end < 0 else _FIRST_STEPS
            if end >= 0:
                switch_chain(graph, search.via_arc, agent, end)
                graph.room[agent] += -1 if agent < buyers else 1
                graph.room[end] -= 1
                heights[end] = graph.room[end] == 0


@uncounted
def _walk_down(graph: Graph, search: _Search, buyers: int, start: int, limit: int) -> int:
    """Step to ever lower agents, down to an open seller. At a dead end, rise and step back.

    The heights keep what earlier walks have learnt. Returns the seller, or -1 to give up.
    """
    first, linked, traded = graph.first, graph.linked, graph.traded
    heights, cursor, via_arc, _, _ = search
    agent = start
    while heights[agent] and limit > 0:
        arc, stop, buying = signed(cursor[agent]), signed(first[agent + 1]), agent < buyers
        while arc < stop and (
            traded[unsigned(arc)] == buying or heights[linked[unsigned(arc)]] >= heights[agent]
        ):
            arc += 1
        if arc < stop:
            cursor[agent], agent = arc, signed(linked[arc])
            via_arc[agent] = arc
            continue
        best = _DEAD << 32
        for option in range(first[agent], first[agent + 1]):
            height = _DEAD if traded[option] == buying else signed(heights[linked[option]])
            best = min(best, (height << 32) | signed(option))
        limit -= stop - signed(first[agent]) + 1
        heights[agent] = min((best >> 32) + 1, _CUT_OFF)
        cursor[agent] = unsigned(best) if heights[agent] < _CUT_OFF else stop
        if agent != start:
            agent = signed(linked[graph.mirror[via_arc[agent]]])
        elif heights[agent] == _CUT_OFF:
            break
    return -1 if heights[agent] else agent


@uncounted
def _search(
    graph: Graph, search: _Search, buyers: int, start: int, limit: int, price: float
) -> int:
    """Search breadth first for an open seller, or return -1.

    If it is sure that there is none, all whom it visited are dead at this price.
    """
    first, linked, traded = graph.first, graph.linked, graph.traded
    heights, _, via_arc, queue, queued = search
    queue[0], queued[start] = start, True
    followed, filled, end = 0, 1, -1
    while followed < filled and end < 0:
        agent = queue[followed]
        limit -= signed(first[agent + 1]) - signed(first[agent])
        if limit < 0:
            break
        followed += 1
        for arc in range(first[agent], first[agent + 1]):
            other = linked[arc]
            if traded[arc] != (agent < buyers) and not queued[other] and heights[other] != _DEAD:
                queue[filled], queued[other], via_arc[other] = other, True, arc
                filled += 1
                end = end if heights[other] else signed(other)
    for agent in queue[:filled]:
        queued[agent] = False
        if followed == filled and end < 0:
            heights[agent], graph.payoffs[agent] = _DEAD, price
    return end
