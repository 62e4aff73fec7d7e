"""A nearly competitive start for the shortest paths: Bertsekas's auction, for several units.

A bidder keeps its offers in a heap, and the other side its bids, so that an agent with thousands of
links costs no more for each bid than one with a few. Nothing here is trusted.
"""

from typing import NamedTuple

import numpy as np

from matchsim.markets.common.arrays import Bools, Floats, Ints
from matchsim.markets.jit.heap import drop_first, push
from matchsim.markets.jit.hints import prefetch
from matchsim.markets.jit.kernels import hot, kernel, uncounted
from matchsim.markets.jit.positions import Positions, signed, unsigned
from matchsim.markets.network.capacities.graph import Graph, Span, cover_links

# The size of a heap of offers that is not built yet.
_UNLISTED = -1


class _Heaps(NamedTuple):
    """Each agent's heap lies where its arcs do: a bidder's offers, negated, or the bids held."""

    keys: Floats
    #: The bidder's arc, in either kind of heap.
    arcs: Positions
    sizes: Ints


@kernel
def bid(graph: Graph, side: Span, increment: float) -> None:
    """Let one side bid until each has no room left or no offer worth an increment."""
    cover_links(graph, side, increment)
    arcs, agents = len(graph.linked), len(graph.room)
    heaps = _Heaps(np.empty(arcs), np.empty(arcs, np.uint32), np.zeros(agents, np.int32))
    _hold_trades(graph, heaps, side)
    queue, queued = np.empty(agents, np.uint32), np.zeros(agents, np.bool_)
    _take_turns(graph, heaps, side, increment, queue, queued)


@uncounted
def _hold_trades(graph: Graph, heaps: _Heaps, side: Span) -> None:
    """Make each trade a bid that leaves the bidder its payoff."""
    first, linked, values, _, traded, _, payoffs, room = graph
    for agent in range(*side):
        heaps.sizes[agent] = _UNLISTED
        for arc in range(first[agent], first[agent + 1]):
            if traded[arc]:
                _add(graph, heaps, linked[arc], values[arc] - payoffs[agent], arc)
    for asked, size in enumerate(heaps.sizes):
        if size > 0 and room[asked] == 0:
            payoffs[asked] = heaps.keys[first[asked]]


@uncounted
def _take_turns(
    graph: Graph, heaps: _Heaps, side: Span, increment: float, queue: Positions, queued: Bools
) -> None:
    """``queue`` is a ring, which holds each bidder once at most."""
    first, linked, values, mirror, traded, floors, payoffs, room = graph
    head = tail = 0
    for position in range(*side):
        queued[position] = (room[position] > 0) & (payoffs[position] > floors[position])
        queue[tail] = position
        tail += queued[position]
    while head != tail:
        agent = queue[head]
        head = head + 1 if head + 1 < len(queue) else 0
        if head + 8 < tail or tail < head < len(queue) - 8:
            _fetch_ahead(graph, heaps, queue[head + 8], queue[head + 4])
        queued[agent], least = False, floors[agent] + increment
        if heaps.sizes[agent] == _UNLISTED:
            _list_offers(graph, heaps, agent, least)
        best = _best_offer(graph, heaps, agent, least)
        while room[agent] and best > least:
            arc = _take_first(graph, heaps, agent)
            best = _best_offer(graph, heaps, agent, least)
            payoffs[agent] = min(payoffs[agent], max(best - increment, floors[agent]))
            asked, price = linked[arc], values[arc] - payoffs[agent]
            if not price > payoffs[asked]:
                continue  # The raise is lost in rounding, and would be made for ever.
            if room[asked] == 0:
                outbid = _outbid(graph, heaps, asked)
                queue[tail] = outbid
                tail += not queued[outbid]
                tail, queued[outbid] = tail if tail < len(queue) else 0, True
            _add(graph, heaps, asked, price, arc)
            traded[arc] = traded[mirror[arc]] = True
            room[agent] -= 1
            room[asked] -= 1
            if room[asked] == 0:
                payoffs[asked] = heaps.keys[first[asked]]
        if room[agent]:
            payoffs[agent] = floors[agent]


@hot
def _fetch_ahead(graph: Graph, heaps: _Heaps, far: int, near: int) -> None:
    """Start the loads that a bidder needs, each for a bidder that will need it in time."""
    prefetch(graph.first, far)
    prefetch(graph.payoffs, far)
    prefetch(graph.floors, far)
    prefetch(heaps.sizes, far)
    top = graph.first[near]
    prefetch(heaps.keys, top)
    prefetch(heaps.arcs, top)
    prefetch(graph.linked, top)
    prefetch(graph.values, top)
    prefetch(graph.mirror, top)


@hot
def _outbid(graph: Graph, heaps: _Heaps, asked: int) -> int:
    """Undo the trade with the lowest bid, and return its bidder."""
    arc = _take_first(graph, heaps, asked)
    back = graph.mirror[arc]
    bidder = graph.linked[back]
    graph.traded[arc] = graph.traded[back] = False
    graph.room[asked] += 1
    graph.room[bidder] += 1
    if heaps.sizes[bidder] != _UNLISTED:
        _add(graph, heaps, bidder, graph.payoffs[asked] - graph.values[back], arc)
    return bidder


@hot
def _list_offers(graph: Graph, heaps: _Heaps, agent: int, least: float) -> None:
    heaps.sizes[agent] = 0
    for arc in range(graph.first[agent], graph.first[agent + 1]):
        offer = graph.values[arc] - graph.payoffs[graph.linked[arc]]
        if (offer > least) & (not graph.traded[arc]):
            _add(graph, heaps, agent, -offer, arc)


@hot
def _best_offer(graph: Graph, heaps: _Heaps, agent: int, least: float) -> float:
    """Bring the best offer to the top. Offers only fall, so a top that is up to date is best."""
    top = graph.first[agent]
    while heaps.sizes[agent]:
        arc = heaps.arcs[top]
        offer = graph.values[arc] - graph.payoffs[graph.linked[arc]]
        if offer >= -heaps.keys[top]:
            return offer
        _take_first(graph, heaps, agent)
        if offer > least:
            _add(graph, heaps, agent, -offer, arc)
    return -np.inf


@hot
def _add(graph: Graph, heaps: _Heaps, agent: int, key: float, arc: int) -> None:
    top = graph.first[agent]
    push(heaps.keys[top:], heaps.arcs[top:], signed(heaps.sizes[agent]), key, arc)
    heaps.sizes[agent] += 1


@hot
def _take_first(graph: Graph, heaps: _Heaps, agent: int) -> int:
    top = graph.first[agent]
    arc = heaps.arcs[top]
    drop_first(heaps.keys[top:], heaps.arcs[top:], signed(heaps.sizes[agent]))
    heaps.sizes[agent] -= 1
    return unsigned(arc)
