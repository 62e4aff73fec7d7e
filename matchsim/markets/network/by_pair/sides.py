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


class Links(NamedTuple):
    """As one side sees them: agent ``k`` has the links ``first[k]`` to ``first[k + 1] - 1``."""

    first: Positions
    linked: Positions
    values: Floats


class Side(NamedTuple):
    floors: Floats
    payoffs: Floats
    partners: Ints
    #: The value of the link to the partner.
    worth: Floats

    @classmethod
    def single(cls, floors: Floats) -> "Side":
        partners = np.full(len(floors), UNMATCHED, np.int32)
        return cls(floors, floors.copy(), partners, np.zeros(len(floors)))

    def copy(self) -> "Side":
        return Side(self.floors, self.payoffs.copy(), self.partners.copy(), self.worth.copy())


@kernel
def turned(links: Links, link_buyer: Positions, sellers: int) -> Links:
    """The buyers' links as the sellers see them."""
    places = np.arange(len(link_buyer), dtype=np.uint32)
    first, order = group_by_seller(links.linked, places, sellers)
    values = np.empty(len(order))
    for place, link in enumerate(order):
        order[place], values[place] = link_buyer[link], links.values[link]
    return Links(first, order, values)
