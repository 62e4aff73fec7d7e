"""A stable matching for values by pair: bids and shortest paths, after auctions if need be."""

import itertools
import math
from typing import NamedTuple

import numpy as np

from matchsim.markets.common.arrays import Floats, Ints
from matchsim.markets.common.scaling import decimal_scale
from matchsim.markets.jit.branchless import greater, lesser
from matchsim.markets.jit.kernels import kernel
from matchsim.markets.jit.positions import Positions, signed, unsigned
from matchsim.markets.network.by_buyer.approximation import (
    LEAST_RANGE,
    NEARLY_BY_BUYER,
    one_value_each,
)
from matchsim.markets.network.by_buyer.greedy import seat_buyers
from matchsim.markets.network.by_pair.scaled_auction import bid, credit_best
from matchsim.markets.network.by_pair.shortest_paths import settle
from matchsim.markets.network.by_pair.sides import Links, Side, turned
from matchsim.markets.network.market import Market
from matchsim.markets.network.price_ends import Constraints, may_tie, price_ends

#: Up to this many links, a tie is broken by the ``_SET_ORDER``, whatever is quickest.
FEW_LINKS = 30_000
# Increments are powers of two, so that whole amounts stay exact. They are counted down from the
# largest gain: the first, and the stride.
_FIRST_HALVINGS, _STRIDE = 5, 3
# The bids that a direct try may make for each agent.
_BIDS = 4.0
# Where sums are rounded, amounts this close, as a share of the largest in size, may be equal.
_ROUNDING = 3e-14


class _Order(NamedTuple):
    bidders_at_once: int
    #: The halvings after which the paths are tried.
    fine_enough: int
    #: How often the paths may follow each link. It doubles for each try.
    passes: float


_QUICKEST = _Order(64, 11, 2.0)
# Stored results depend on this one.
_SET_ORDER = _Order(1, 17, math.inf)


def solve_by_pair(market: Market) -> tuple[Ints, Floats, Floats, Floats]:
    """Each seller's buyer, minimum and maximum price, and the value of its trade."""
    values, reserves = market.values, market.reserves
    scale = decimal_scale(values, reserves)
    if scale > 1:
        values, reserves = np.rint(values * scale), np.rint(reserves * scale)
    links = Links(market.first_link.view(np.uint32), market.link_seller.view(np.uint32), values)
    given, whole = (links, market.link_buyer.view(np.uint32), reserves), scale > 0
    buyers, sellers = _directly(*given) or _after_auctions(*given, whole, _QUICKEST)
    constraints = _constraints(*given[:2], buyers, sellers)
    ends = price_ends(constraints, sellers.payoffs, whole)
    if market.links <= FEW_LINKS:
        noise = 0.0
        if not whole:
            noise = _ROUNDING * max(constraints.most.max(initial=0), -reserves.min(initial=0))
        if may_tie(constraints, *ends, sellers.partners, noise):
            buyers, sellers = _after_auctions(*given, whole, _SET_ORDER)
            constraints = _constraints(*given[:2], buyers, sellers)
            ends = price_ends(constraints, sellers.payoffs, whole=False)
    lowest, highest, worth = (
        one / scale if scale > 1 else one for one in (*ends, constraints.most)
    )
    return sellers.partners, lowest, highest, worth


def _directly(links: Links, owners: Positions, reserves: Floats) -> tuple[Side, Side] | None:
    """The buyers and sellers of a stable outcome, if the short side finds one quickly."""
    buyers, sellers = Side.single(np.zeros(len(links.first) - 1)), Side.single(reserves)
    turn = links, buyers, sellers
    if len(buyers.floors) > len(reserves):
        turn = turned(links, owners, len(reserves)), sellers, buyers
    # Any payoff that covers an agent's links will do until it has bid.
    if len(owners):
        turn[1].payoffs.fill(np.inf)
    agents = len(turn[1].floors)
    nearly = bid(*turn, 0.0, _QUICKEST.bidders_at_once, _BIDS * agents)
    budget = _QUICKEST.passes * (len(owners) + agents)
    return (buyers, sellers) if nearly and settle(*turn, False, budget) else None


def _after_auctions(
    links: Links, owners: Positions, reserves: Floats, whole: bool, order: _Order
) -> tuple[Side, Side]:
    """Hold ever finer auctions, until the paths can finish."""
    gains = links.values - reserves[links.linked]
    # Links that gain nothing never bind.
    kept, span = np.flatnonzero(gains > 0), gains.max(initial=0)
    first = kept.searchsorted(links.first).astype(np.uint32)
    links = Links(first, links.linked[kept], links.values[kept])
    # Below this, another auction has nothing to find.
    finest = 1.0 if whole else math.ulp(span)
    views = [links, turned(links, owners[kept], len(reserves))]
    sides = [Side.single(np.zeros(len(first) - 1)), Side.single(reserves)]
    step = 1
    if order is _QUICKEST:
        by_buyer, spread = one_value_each(links.first, links.values)
        if spread < NEARLY_BY_BUYER * span:
            arrays = first.view(np.int32), links.linked.view(np.int32), by_buyer, reserves
            np.maximum(seat_buyers(*arrays, reserves.min())[1], reserves, out=sides[1].payoffs)
            span = max(spread, span * LEAST_RANGE)
        elif len(by_buyer) > len(reserves):
            step = -1
    (ours, theirs), (side, other) = views[::step], sides[::step]
    budget = order.passes * (len(kept) + len(side.floors) + 1)
    for halvings in itertools.count(_FIRST_HALVINGS, _STRIDE):
        increment = math.ldexp(1.0, math.frexp(span)[1] - halvings)
        credit_best(ours, side, other, increment)
        bid(ours, side, other, increment, order.bidders_at_once, math.inf)
        bid(theirs, other, side, increment, order.bidders_at_once, math.inf)
        if halvings < order.fine_enough:
            continue
        budget *= 2 if increment > finest else math.inf
        tried = side.copy(), other.copy()
        if whole and order is _QUICKEST:
            np.rint(other.payoffs, out=tried[1].payoffs)
        credit_best(ours, *tried, 0.0)
        if settle(ours, *tried, True, budget) and settle(theirs, *tried[::-1], False, budget):
            break
    return tried if step > 0 else (tried[1], tried[0])


@kernel
def _constraints(links: Links, owners: Positions, buyers: Side, sellers: Side) -> Constraints:
    """No loser may want a unit, nor any winner another than its own."""
    first, linked, values = links
    tails, heads = np.empty(len(linked), np.uint32), np.empty(len(linked), np.uint32)
    gaps, arcs = np.empty(len(linked)), 0
    least, most = sellers.floors.copy(), np.empty(len(sellers.floors))
    for link, option in enumerate(linked):
        buyer, arc = owners[link], unsigned(arcs)
        home = buyers.partners[buyer]
        tails[arc], heads[arc], gaps[arc] = home, option, buyers.worth[buyer] - values[link]
        arcs += (home >= 0) & (home != signed(option))
    for loser, home in enumerate(buyers.partners):
        if (home < 0) & (first[loser + 1] > first[loser]):
            for link in range(first[loser], first[loser + 1]):
                least[linked[link]] = greater(least[linked[link]], values[link])
    for seller in range(len(most)):
        worth, reserve = sellers.worth[seller], sellers.floors[seller]
        most[seller] = worth if sellers.partners[seller] >= 0 else reserve
        least[seller] = lesser(least[seller], most[seller])  # They cross only by rounding.
    return Constraints(tails[:arcs], heads[:arcs], gaps[:arcs], least, most)
