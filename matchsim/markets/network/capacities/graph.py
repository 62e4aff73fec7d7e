"""A market with capacities as one graph of agents, in which both sides are treated alike.

Each agent has a payoff for one unit (a buyer's gain on its worst purchase, a seller's price) and a
floor under it (0, the reserve). An outcome is competitive when the two payoffs add up to at most
the value of a link that trades and at least that of any other, and all with room are at the floor.
"""

from typing import NamedTuple

import numpy as np

from matchsim.markets.common.arrays import Bools, Floats, Ints
from matchsim.markets.jit.kernels import kernel, uncounted
from matchsim.markets.jit.positions import Positions, signed
from matchsim.markets.network.links_by_seller import group_by_seller
from matchsim.markets.network.market import Market

#: The agents of one side: from the first number, up to the second.
Span = tuple[int, int]


class Graph(NamedTuple):
    """The buyers come first, then the sellers. A link is an arc from each of its ends."""

    #: Agent ``k`` has the arcs ``first[k]`` to ``first[k + 1] - 1``.
    first: Positions
    linked: Positions
    values: Floats
    #: The same link's arc from the other end.
    mirror: Positions
    traded: Bools
    floors: Floats
    payoffs: Floats
    #: The further trades that each agent could make.
    room: Ints


def build_graph(market: Market, values: Floats, reserves: Floats) -> tuple[Graph, Ints]:
    """The graph with no trade yet, and the market's link for each of the buyers' arcs.

    Links that gain nothing, or whose agent has no capacity, never bind, so they go.
    """
    room = np.concatenate(market.capacities).astype(np.int32)
    floors = np.concatenate((np.zeros(market.buyers), reserves))
    given = market.first_link, market.link_seller, values, reserves, room
    first, linked, values, mirror, links = _arcs(*given)
    traded = np.zeros(len(linked), np.bool_)
    return Graph(first, linked, values, mirror, traded, floors, floors.copy(), room), links


@kernel
def _arcs(
    first_link: Ints, link_seller: Ints, link_values: Floats, reserves: Floats, room: Ints
) -> tuple[Positions, Positions, Floats, Positions, Ints]:
    buyers, most = len(first_link) - 1, len(link_seller)
    first, links = np.zeros(len(room) + 1, np.uint32), np.empty(most, np.int32)
    owners, sellers = np.empty(most, np.uint32), np.empty(most, np.uint32)
    kept = 0
    for buyer in range(buyers):
        for link in range(first_link[buyer], first_link[buyer + (room[buyer] > 0)]):
            seller = link_seller[link]
            links[kept], owners[kept], sellers[kept] = link, buyer, seller
            kept += (link_values[link] > reserves[seller]) & (room[buyers + seller] > 0)
        first[buyer + 1] = kept
    starts, order = group_by_seller(sellers[:kept], np.arange(kept, dtype=np.uint32), len(reserves))
    for seller in range(len(starts)):
        first[buyers + seller] = kept + starts[seller]
    linked, mirror = np.empty(2 * kept, np.uint32), np.empty(2 * kept, np.uint32)
    values = np.empty(2 * kept)
    for arc in range(kept):
        linked[arc], values[arc] = buyers + sellers[arc], link_values[links[arc]]
    for place, arc in enumerate(order):
        back = kept + place
        linked[back], values[back], mirror[back], mirror[arc] = owners[arc], values[arc], arc, back
    return first, linked, values, mirror, links[:kept]


@kernel
def cover_links(graph: Graph, side: Span, increment: float) -> None:
    """Credit each agent with its best offer not taken, less an increment, and undo worse trades."""
    first, linked, values, mirror, traded, floors, payoffs, room = graph
    for agent in range(*side):
        best, worst = -np.inf, np.inf
        for arc in range(first[agent], first[agent + 1]):
            offer = values[arc] - payoffs[linked[arc]]
            best = max(best, -np.inf if traded[arc] else offer)
            worst = min(worst, offer if traded[arc] else np.inf)
        payoffs[agent] = max(best - increment, floors[agent])
        if worst >= payoffs[agent]:
            continue
        for arc in range(first[agent], first[agent + 1]):
            if traded[arc] and values[arc] - payoffs[linked[arc]] < payoffs[agent]:
                traded[arc] = traded[mirror[arc]] = False
                room[agent] += 1
                room[linked[arc]] += 1


@uncounted
def switch_chain(graph: Graph, via_arc: Positions, start: int, end: int) -> None:
    """Along a search's chain, start each link that does not trade and stop each that does."""
    while end != start:
        arc = via_arc[end]
        back = graph.mirror[arc]
        graph.traded[arc] = graph.traded[back] = not graph.traded[arc]
        end = signed(graph.linked[back])
