"""Shortest paths, which make any outcome with capacities exactly competitive."""

from typing import NamedTuple

import numpy as np

from matchsim.markets.common.arrays import Floats
from matchsim.markets.jit.heap import drop_first, push
from matchsim.markets.jit.kernels import kernel, uncounted
from matchsim.markets.jit.positions import Positions, signed
from matchsim.markets.network.capacities.graph import Graph, Span, switch_chain


class _Search(NamedTuple):
    """Dijkstra's working arrays."""

    distance: Floats
    via_arc: Positions
    touched: Positions
    keys: Floats
    items: Positions


@kernel
def settle(graph: Graph, side: Span, budget: float) -> bool:
    """Fill each agent of a side, or bring it to its floor. False if that takes too many steps."""
    agents, arcs = len(graph.room), len(graph.linked) + 1
    search = _Search(
        np.full(agents, np.inf),
        np.empty(agents, np.uint32),
        np.empty(agents + 1, np.uint32),
        np.empty(arcs),
        np.empty(arcs, np.uint32),
    )
    for start in range(*side):
        while graph.room[start] and graph.payoffs[start] > graph.floors[start]:
            cost, end, touched, steps = _cheapest_chain(graph, search, side, start)
            _follow_chain(graph, search, side, start, cost, end, touched)
            budget -= steps
            if budget < 0:
                return False
    return True


@uncounted
def _cheapest_chain(
    graph: Graph, search: _Search, side: Span, start: int
) -> tuple[float, int, int, int]:
    """Dijkstra's algorithm on slacks, along links that would in turn start and stop trading.

    It ends at an agent of the other side with room, or at one of this side that reaches its floor.
    Returns the cost, that agent, and how many agents were touched and arcs followed.
    """
    first, linked, values, _, traded, floors, payoffs, room = graph
    distance, via_arc, touched, keys, items = search
    distance[start], touched[0], keys[0], items[0] = 0.0, start, 0.0, start
    cost, end, seen, in_heap, steps = payoffs[start] - floors[start], start, 1, 1, 0
    while in_heap and keys[0] < cost:
        agent, reached = items[0], keys[0]
        drop_first(keys, items, in_heap)
        in_heap -= 1
        if reached > distance[agent]:
            continue
        searching = side[0] <= agent < side[1]
        steps += signed(first[agent + 1] - first[agent])
        for arc in range(first[agent], first[agent + 1]):
            if traded[arc] == searching:
                continue
            other = linked[arc]
            if searching:
                slack = payoffs[agent] - (values[arc] - payoffs[other])
            else:
                slack = (values[arc] - payoffs[agent]) - payoffs[other]
            length = reached + max(slack, 0.0)
            if length >= cost or length >= distance[other]:
                continue
            touched[seen] = other
            seen += distance[other] == np.inf
            distance[other], via_arc[other] = length, arc
            push(keys, items, in_heap, length, other)
            in_heap += 1
            if searching:
                to_end = 0.0 if room[other] else np.inf
            else:
                to_end = max(payoffs[other] - floors[other], 0.0)
            if length + to_end < cost:
                cost, end = length + to_end, signed(other)
    return cost, end, seen, steps


@uncounted
def _follow_chain(
    graph: Graph, search: _Search, side: Span, start: int, cost: float, end: int, touched: int
) -> None:
    """Make the chain tight at the searching side's expense, and switch the trades along it."""
    for agent in search.touched[:touched]:
        shift = max(cost - search.distance[agent], 0.0)
        graph.payoffs[agent] += -shift if side[0] <= agent < side[1] else shift
        search.distance[agent] = np.inf
    graph.room[start] -= 1
    if side[0] <= end < side[1]:
        graph.payoffs[end] = graph.floors[end]
        graph.room[end] += 1
    else:
        graph.room[end] -= 1
    switch_chain(graph, search.via_arc, start, end)
