"""A market with values by pair, in a form that treats buyers and sellers alike.

Each agent has a payoff (a buyer's gain, a seller's price) and a floor under it (0, the reserve). An
outcome is stable when the two payoffs cover the value of every link, exactly so on a trade, and
whoever is single is at the floor. Every step of the solver works from either side.
"""

from typing import NamedTuple

import numpy as np

from matchsim.markets.common.arrays import UNMATCHED, Floats, Ints
from matchsim.markets.jit.kernels import kernel
from matchsim.markets.jit.positions import Positions
from matchsim.markets.network.links_by_seller import group_by_seller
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


def both_sides(market: Market, values: Floats, reserves: Floats) -> tuple[Side, Side]:
    """The buyers and the sellers, all single. Links that gain nothing never bind, so they go."""
    links = _gainful_links(market.first_link, market.link_seller, values, reserves)
    return _single(*links[:3], np.zeros(market.buyers)), _single(*links[3:], reserves)


def _single(first: Positions, linked: Positions, values: Floats, floors: Floats) -> Side:
    partners = np.full(len(floors), UNMATCHED, np.int32)
    return Side(first, linked, values, floors, floors.copy(), partners, np.zeros(len(floors)))


@kernel
def _gainful_links(
    first_link: Positions, link_seller: Positions, values: Floats, reserves: Floats
) -> tuple[Positions, Positions, Floats, Positions, Positions, Floats]:
    first = np.zeros(len(first_link), np.uint32)
    buyers, sellers = np.empty(len(values), np.uint32), np.empty(len(values), np.uint32)
    positions, kept_values = np.empty(len(values), np.uint32), np.empty(len(values))
    kept = 0
    for buyer in range(len(first) - 1):
        for link in range(first_link[buyer], first_link[buyer + 1]):
            buyers[kept], sellers[kept] = buyer, link_seller[link]
            positions[kept], kept_values[kept] = kept, values[link]
            kept += values[link] > reserves[link_seller[link]]
        first[buyer + 1] = kept
    first_reversed, order = group_by_seller(sellers[:kept], positions, len(reserves))
    reversed_values = np.empty(kept)
    for place in range(kept):
        reversed_values[place], order[place] = kept_values[order[place]], buyers[order[place]]
    return first, sellers[:kept], kept_values[:kept], first_reversed, order, reversed_values
