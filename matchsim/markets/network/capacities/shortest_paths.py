"""The exact solver for capacities: an auction comes close, and shortest paths finish."""

import itertools
import math
from typing import NamedTuple

import numpy as np

from matchsim.markets.common.arrays import Floats, Ints
from matchsim.markets.jit.heap import drop_first, push
from matchsim.markets.jit.kernels import kernel, uncounted
from matchsim.markets.jit.positions import Positions, signed
from matchsim.markets.network.capacities.graph import Graph, Span, build_graph, cover_links
from matchsim.markets.network.capacities.price_ends import favour
from matchsim.markets.network.capacities.scaled_auction import bid
from matchsim.markets.network.market import Market

# Increments are powers of two, counted down from the largest gain: the first, and the stride.
_FIRST_HALVINGS, _STRIDE = 5, 3
# From this increment on, the paths are tried after each auction.
_FINE_ENOUGH = 14
# A try may follow each arc this often at first, and half as often again each time.
_FIRST_PASSES = 4


def solve_with_capacities(
    market: Market, values: Floats, reserves: Floats, whole: bool
) -> tuple[Ints, Floats, Floats]:
    """The links that trade and both price ends, for these values on the links.

    ``whole`` says that the amounts are whole numbers, which are then added exactly.
    """
    graph, links = build_graph(market, values, reserves)
    buyers, sellers = (0, market.buyers), (market.buyers, len(graph.room))
    gains = graph.values[: len(links)] - graph.floors[graph.linked[: len(links)]]
    top = math.frexp(gains.max(initial=0))[1]
    budget = _FIRST_PASSES * (len(graph.linked) + len(graph.room)) + 1.0
    for halvings in itertools.count(_FIRST_HALVINGS, _STRIDE):
        increment = math.ldexp(1.0, top - halvings)
        bid(graph, buyers, increment)
        bid(graph, sellers, increment)
        if halvings < _FINE_ENOUGH:
            continue
        # Rounding puts thousands of agents back in their ties at once.
        payoffs = np.rint(graph.payoffs) if whole else graph.payoffs.copy()
        tried = graph._replace(payoffs=payoffs, traded=graph.traded.copy(), room=graph.room.copy())
        cover_links(tried, buyers, 0.0)
        if _settle(tried, buyers, budget) and _settle(tried, sellers, budget):
            break
        budget *= 1.5
    lowest, highest = (favour(tried, side)[market.buyers :] for side in (buyers, sellers))
    return links[tried.traded[: len(links)]], lowest, np.maximum(highest, lowest)


class _Search(NamedTuple):
    """Dijkstra's working arrays."""

    distance: Floats
    via_arc: Positions
    touched: Positions
    keys: Floats
    items: Positions


@kernel
def _settle(graph: Graph, side: Span, budget: float) -> bool:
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
    while end != start:
        arc = search.via_arc[end]
        back = graph.mirror[arc]
        graph.traded[arc] = graph.traded[back] = not graph.traded[arc]
        end = signed(graph.linked[back])
