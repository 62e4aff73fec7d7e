"""A market with values by pair, in a form that treats buyers and sellers alike.

Each agent has a payoff (a buyer's gain, a seller's price) and a floor under it (0, the reserve). An
outcome is stable when the two payoffs cover the value of every link, exactly so on a trade, and
whoever is single is at the floor. Every step of the solver works from either side.
"""

from typing import NamedTuple

import numpy as np

from matchsim.markets.common.arrays import UNMATCHED, Floats, Ints
from matchsim.markets.jit.hints import allocate
from matchsim.markets.jit.kernels import kernel
from matchsim.markets.jit.positions import Positions, unsigned
from matchsim.markets.network.links_by_seller import link_owners
from matchsim.markets.network.market import Market


class Side(NamedTuple):
    #: Agent ``k`` has the links ``first[k]`` to ``first[k + 1] - 1``.
    first: Positions
    linked: Positions
    values: Floats
    floors: Floats
    payoffs: Floats
    partners: Ints
    #: The value of the link to the partner.
    worth: Floats


def both_sides(market: Market, values: Floats, reserves: Floats) -> tuple[Side, Side, float]:
    """The buyers and the sellers, all single, and the largest gain.

    Links that gain nothing never bind, so they go.
    """
    largest, links = _gainful_links(market.first_link, market.link_seller, values, reserves)
    return _single(*links[:3], np.zeros(market.buyers)), _single(*links[3:], reserves), largest


def _single(first: Positions, linked: Positions, values: Floats, floors: Floats) -> Side:
    partners = np.full(len(floors), UNMATCHED, np.int32)
    return Side(first, linked, values, floors, floors.copy(), partners, np.zeros(len(floors)))


@kernel
def _gainful_links(
    first_link: Positions, link_seller: Positions, values: Floats, reserves: Floats
) -> tuple[float, tuple[Positions, Positions, Floats, Positions, Positions, Floats]]:
    first, starts = np.zeros(len(first_link), np.uint32), np.zeros(len(reserves) + 2, np.uint32)
    buyers = link_owners(first_link)
    sellers, kept_values = allocate(len(values), np.uint32), allocate(len(values), np.float64)
    kept, largest = 0, 0.0
    for link in range(len(values)):
        buyer, seller, place = buyers[link], unsigned(link_seller[link]), unsigned(kept)
        gainful = values[link] > reserves[seller]
        buyers[place], sellers[place], kept_values[place] = buyer, seller, values[link]
        kept, largest = kept + gainful, max(largest, values[link] - reserves[seller])
        first[buyer + 1] = kept
        starts[seller + 2] += gainful
    for buyer in range(1, len(first)):
        first[buyer] = max(first[buyer], first[buyer - 1])
    for seller in range(len(reserves)):
        starts[seller + 2] += starts[seller + 1]
    # Each cursor runs from its seller's start to the next one's, which is then where it belongs.
    cursors = starts[1:]
    their_buyers, their_values = allocate(kept, np.uint32), allocate(kept, np.float64)
    for link in range(kept):
        place = cursors[sellers[link]]
        their_buyers[place], their_values[place] = buyers[link], kept_values[link]
        cursors[sellers[link]] = place + 1
    ours = first, sellers[:kept], kept_values[:kept]
    return largest, (*ours, starts[:-1], their_buyers, their_values)
