"""Buyers and sellers' stand-ins as one line of bidders, with their links in that order."""

from typing import NamedTuple

import numpy as np

from matchsim.markets.common.arrays import UNMATCHED, Floats, Ints
from matchsim.markets.jit.hints import allocate, filled
from matchsim.markets.jit.kernels import kernel
from matchsim.markets.jit.positions import Positions, signed, unsigned
from matchsim.markets.jit.sorting import descending_order
from matchsim.markets.network.links_by_seller import group_by_seller, links_of


class Bidders(NamedTuple):
    """They are numbered by their turns, from the highest bid down."""

    first: Positions
    linked: Positions
    #: The bidder of each link.
    owners: Positions
    #: A stand-in's seller, or else the number of sellers plus the buyer.
    agents: Positions
    #: By agent.
    bids: Floats


@kernel
def line_up(
    first_link: Ints, link_seller: Ints, values: Floats, reserves: Floats, floor: float
) -> Bidders:
    """Those who bid above the floor. A stand-in has one link, and bids its seller's reserve."""
    sellers, links = len(reserves), first_link[len(values)]
    bids = allocate(sellers + len(values), np.float64)
    first, linked = allocate(len(bids) + 1, np.uint32), allocate(sellers + links, np.uint32)
    for seller in range(sellers):
        bids[seller], first[seller], linked[seller] = reserves[seller], seller, seller
    for buyer in range(len(values)):
        bids[np.uint64(sellers + buyer)] = values[buyer]
    for buyer in range(len(values) + 1):
        first[np.uint64(sellers + buyer)] = sellers + first_link[buyer]
    for link in range(links):
        linked[np.uint64(sellers + link)] = link_seller[link]
    agents = descending_order(bids, floor)
    return Bidders(*links_of(first, linked, agents), agents, bids)


@kernel
def buyers_seated(bidders: Bidders, homes: Ints, sellers: int) -> Ints:
    """Each seller's buyer, from each bidder's seller."""
    # The extra entry takes the writes of the refused.
    buyer_of = filled(sellers + 1, UNMATCHED, np.int32)
    for turn, agent in enumerate(bidders.agents):
        buyer_of[homes[turn]] = max(signed(agent) - sellers, UNMATCHED)
    return buyer_of[:-1]


@kernel
def turns_by_seller(
    first_link: Ints, link_seller: Ints, agents: Positions, sellers: int
) -> tuple[Positions, Positions]:
    """For each seller, the turns of its buyers among these agents, lowest-numbered buyer first."""
    turns = filled(sellers + len(first_link) - 1, len(agents), np.uint32)
    for turn, agent in enumerate(agents):
        turns[agent] = turn
    buyers, count = allocate(len(agents) + 1, np.uint32), 0
    for buyer, turn in enumerate(turns[sellers:]):
        buyers[unsigned(count)], turns[unsigned(count)] = buyer, turn
        count += turn < len(agents)
    _, wanted, owners = links_of(
        first_link.view(np.uint32), link_seller.view(np.uint32), buyers[:count]
    )
    for link, owner in enumerate(owners):
        owners[link] = turns[owner]
    return group_by_seller(wanted, owners, sellers)
