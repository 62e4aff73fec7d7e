"""Shortest paths, which make any outcome for values by pair exactly stable."""

from typing import NamedTuple

import numpy as np

from matchsim.markets.common.arrays import UNMATCHED, Floats
from matchsim.markets.jit.branchless import greater
from matchsim.markets.jit.heap import drop_first, push
from matchsim.markets.jit.kernels import hot, kernel
from matchsim.markets.jit.positions import Positions, signed
from matchsim.markets.network.by_pair.sides import Links, Side


class _Search(NamedTuple):
    """Dijkstra's working arrays, by agent of the side that is searched for."""

    distance: Floats
    via_link: Positions
    came_from: Positions
    touched: Positions
    #: Those at the present distance, who need no place in the heap.
    tied: Positions
    keys: Floats
    items: Positions


@kernel
def settle(links: Links, side: Side, other: Side, reopen: bool, budget: float) -> bool:
    """Make each agent's payoff real, by the cheapest chain of displacements.

    Payoffs cover every link throughout. To ``reopen`` is to take agents who are credited with more
    than their partner leaves them, as well as singles. Returns False, with the work half done, if
    the searches would follow more links than the budget.
    """
    count, most = len(other.floors) + 1, len(links.linked) + 1
    search = _Search(
        np.full(count, np.inf),
        np.empty(count, np.uint32),
        np.empty(count, np.uint32),
        np.empty(count, np.uint32),
        np.empty(count, np.uint32),
        np.empty(most),
        np.empty(most, np.uint32),
    )
    unsettled = np.empty(len(side.floors), np.bool_)
    for agent in range(len(unsettled)):
        unsettled[agent] = (side.partners[agent] < 0) & (side.payoffs[agent] > side.floors[agent])
    if reopen:
        for agent, partner in enumerate(side.partners):
            if partner >= 0:
                unsettled[agent] = side.payoffs[agent] > side.worth[agent] - other.payoffs[partner]
    for start in range(len(unsettled)):
        if not unsettled[start]:
            continue
        if side.partners[start] >= 0:
            other.partners[side.partners[start]] = UNMATCHED
            side.partners[start] = UNMATCHED
        cost, quitter, end, touched, steps = _cheapest_chain(links, side, other, search, start)
        budget -= steps
        if budget < 0:
            return False
        _shift_payoffs(side, other, search, start, cost, touched)
        if end < 0:
            end, side.partners[quitter] = side.partners[quitter], UNMATCHED
            side.payoffs[quitter], unsettled[quitter] = side.floors[quitter], False
        while end >= 0:
            mover = search.came_from[end]
            vacated = side.partners[mover]
            side.partners[mover], other.partners[end], unsettled[mover] = end, mover, False
            side.worth[mover] = other.worth[end] = links.values[search.via_link[end]]
            end = vacated
    return True


@hot
def _cheapest_chain(
    links: Links, side: Side, other: Side, search: _Search, start: int
) -> tuple[float, int, int, int, int]:
    """Dijkstra's algorithm on slacks, until a single is reached or a payoff falls to its floor.

    Returns the cost, who would reach the floor, the single (or -1), the agents touched and the
    links followed.
    """
    first, linked, values = links
    floors, payoffs, _, _ = side
    asked, holders = other.payoffs, other.partners
    distance, via_link, came_from, touched, tied, keys, items = search
    agent, reached, cost, quitter, end = start, 0.0, np.inf, start, -1
    seen = steps = in_heap = ties = ties_done = 0
    while reached < cost:
        if reached + (payoffs[agent] - floors[agent]) < cost:
            cost, quitter, end = reached + (payoffs[agent] - floors[agent]), agent, -1
        steps += signed(first[agent + 1] - first[agent])
        for link in range(first[agent], first[agent + 1]):
            option = linked[link]
            length = reached + greater(payoffs[agent] - (values[link] - asked[option]), 0.0)
            if length >= cost or length >= distance[option]:
                continue
            touched[seen] = option
            seen += distance[option] == np.inf
            distance[option], via_link[option], came_from[option] = length, link, agent
            if holders[option] < 0:
                cost, end = length, signed(option)
            elif length == reached:
                tied[ties] = option
                ties += 1
            else:
                push(keys, items, in_heap, length, option)
                in_heap += 1
        if ties_done < ties:
            agent = signed(holders[tied[ties_done]])
            ties_done += 1
            continue
        reached = np.inf
        while in_heap and reached == np.inf:
            if keys[0] == distance[items[0]]:
                agent, reached = signed(holders[items[0]]), keys[0]
            drop_first(keys, items, in_heap)
            in_heap -= 1
    return cost, quitter, end, seen, steps


@hot
def _shift_payoffs(
    side: Side, other: Side, search: _Search, start: int, cost: float, touched: int
) -> None:
    """Make the chain tight, at the expense of the searching side, and clear the distances."""
    side.payoffs[start] -= cost
    for place in range(touched):
        option = search.touched[place]
        if search.distance[option] < cost:
            other.payoffs[option] += cost - search.distance[option]
            side.payoffs[other.partners[option]] -= cost - search.distance[option]
        search.distance[option] = np.inf
