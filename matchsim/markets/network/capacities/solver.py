"""The best assignment with capacities, and both ends of its competitive prices."""

import itertools
import math

import numpy as np

from matchsim.markets.common.arrays import Floats, Ints
from matchsim.markets.common.scaling import decimal_scale
from matchsim.markets.jit.kernels import kernel
from matchsim.markets.network.by_buyer.approximation import (
    LEAST_RANGE,
    NEARLY_BY_BUYER,
    one_value_each,
)
from matchsim.markets.network.capacities.graph import Graph, build_graph, cover_links
from matchsim.markets.network.capacities.greedy import assign_greedily
from matchsim.markets.network.capacities.scaled_auction import bid
from matchsim.markets.network.capacities.shortest_paths import settle
from matchsim.markets.network.market import Market
from matchsim.markets.network.price_ends import Constraints, price_ends

# Increments are powers of two, counted down from the largest gain: the first, and the stride.
_FIRST_HALVINGS, _STRIDE = 2, 3
# From this increment on, the paths are tried after each auction.
_FINE_ENOUGH = 8
# A try may follow each arc this often at first, and half as often again each time.
_FIRST_PASSES = 4


def solve_with_capacities(market: Market) -> tuple[Ints, Floats, Floats]:
    """The links that trade, the minimum prices and the maximum prices."""
    links, *ends = _by_pair(market) if market.by_pair else _by_buyer(market)
    lowest, highest = (np.where(market.capacities[1] > 0, prices, np.nan) for prices in ends)
    return links, lowest, highest


def _by_buyer(market: Market) -> tuple[Ints, Floats, Floats]:
    # Only the order of the amounts matters, and ranks are added without rounding.
    levels, ranks = np.unique(np.append(market.values, market.reserves), return_inverse=True)
    values, reserves = np.split(ranks.astype(np.float64), [market.buyers])
    graph, links = build_graph(market, values[market.link_buyer], reserves)
    assign_greedily(graph, values)
    cover_links(graph, (0, market.buyers), 0.0)
    ends = _price_ends(graph, market.buyers, whole=True)
    lowest, highest = (levels[end.astype(np.int64)] for end in ends)
    return links[graph.traded[: len(links)]], lowest, highest


def _by_pair(market: Market) -> tuple[Ints, Floats, Floats]:
    values, reserves = market.values, market.reserves
    scale = decimal_scale(values, reserves)
    if scale > 1:
        values, reserves = np.rint(values * scale), np.rint(reserves * scale)
    graph, links = build_graph(market, values, reserves)
    graph = _make_competitive(graph, market.buyers, whole=scale > 0)
    lowest, highest = (end / (scale or 1) for end in _price_ends(graph, market.buyers, scale > 0))
    return links[graph.traded[: len(links)]], lowest, highest


def _make_competitive(graph: Graph, buyers: int, whole: bool) -> Graph:
    """Hold ever finer auctions, until shortest paths can finish quickly."""
    sides = [(0, buyers), (buyers, len(graph.room))]
    # The long side would bid prices up one increment at a time.
    usable = np.minimum(graph.room, np.diff(graph.first))
    sides.sort(key=lambda side: usable[slice(*side)].sum())
    links = len(graph.linked) // 2
    span = (graph.values[:links] - graph.floors[graph.linked[:links]]).max(initial=0)
    finest = math.ulp(span)
    by_buyer, spread = one_value_each(graph.first[: buyers + 1], graph.values)
    if spread < NEARLY_BY_BUYER * span:
        assign_greedily(graph, by_buyer)
        cover_links(graph, (0, buyers), 0.0)
        span = max(spread, span * LEAST_RANGE)
    budget = _FIRST_PASSES * (len(graph.linked) + len(graph.room)) + 1.0
    for halvings in itertools.count(_FIRST_HALVINGS, _STRIDE):
        increment = math.ldexp(1.0, math.frexp(span)[1] - halvings)
        for side in sides:
            bid(graph, side, increment)
        if halvings < _FINE_ENOUGH:
            continue
        # Rounding puts thousands of agents back in their ties at once.
        payoffs = np.rint(graph.payoffs) if whole else graph.payoffs.copy()
        tried = graph._replace(payoffs=payoffs, traded=graph.traded.copy(), room=graph.room.copy())
        cover_links(tried, sides[0], 0.0)
        if all(settle(tried, side, budget if increment > finest else math.inf) for side in sides):
            break
        budget *= 1.5
    return tried


def _price_ends(graph: Graph, buyers: int, whole: bool) -> tuple[Floats, Floats]:
    """A buyer's payoff, negated, moves as a price does."""
    prices = np.concatenate((-graph.payoffs[:buyers], graph.payoffs[buyers:]))
    lowest, highest = price_ends(_constraints(graph, buyers), prices, whole)
    return lowest[buyers:], highest[buyers:]


@kernel
def _constraints(graph: Graph, buyers: int) -> Constraints:
    first, linked, values, _, traded, floors, _, room = graph
    links = first[buyers]
    tails, heads, gaps = np.empty(links, np.uint32), np.empty(links, np.uint32), np.empty(links)
    for buyer in range(buyers):
        for arc in range(first[buyer], first[buyer + 1]):
            tails[arc] = linked[arc] if traded[arc] else buyer
            heads[arc] = buyer if traded[arc] else linked[arc]
            gaps[arc] = values[arc] if traded[arc] else -values[arc]
    least, most = floors.copy(), floors.copy()
    for agent in range(len(room)):
        if room[agent] or first[agent] == first[agent + 1]:
            continue
        if agent < buyers:
            least[agent] = -np.inf
        else:
            most[agent] = np.inf
    return Constraints(tails, heads, gaps, least, most)
