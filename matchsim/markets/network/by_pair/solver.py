"""A stable matching for values by pair: bids and shortest paths, after auctions if need be."""

import itertools
import math

import numpy as np

from matchsim.markets.common.arrays import Floats, Ints
from matchsim.markets.common.scaling import decimal_scale
from matchsim.markets.jit.branchless import greater, lesser, pick
from matchsim.markets.jit.kernels import kernel
from matchsim.markets.jit.positions import Positions, signed, unsigned
from matchsim.markets.network.by_buyer.approximation import (
    LEAST_RANGE,
    NEARLY_BY_BUYER,
    one_value_each,
)
from matchsim.markets.network.by_buyer.greedy import seat_buyers
from matchsim.markets.network.by_pair.scaled_auction import bid, reopen
from matchsim.markets.network.by_pair.shortest_paths import settle
from matchsim.markets.network.by_pair.sides import Links, Side, turned
from matchsim.markets.network.market import Market
from matchsim.markets.network.price_ends import Constraints, price_ends

# Increments are powers of two, so that whole amounts stay exact. They are counted down from the
# largest gain: the first, the stride, and the one after which the paths are tried again.
_FIRST_HALVINGS, _STRIDE, _FINE_ENOUGH = 5, 3, 11
# A try may make this many bids for each agent. Its paths may follow each link this often, and
# after each failure ever more often.
_BIDS, _PASSES, _GROWTH = 4.0, 2.0, 2.0


def solve_by_pair(market: Market) -> tuple[Ints, Floats, Floats]:
    """Each seller's buyer, minimum price and maximum price."""
    values, reserves = market.values, market.reserves
    scale = decimal_scale(values, reserves)
    if scale > 1:
        values, reserves = np.rint(values * scale), np.rint(reserves * scale)
    links = Links(market.first_link.view(np.uint32), market.link_seller.view(np.uint32), values)
    owners = market.link_buyer.view(np.uint32)
    buyers, sellers = _directly(links, owners, reserves) or _after_auctions(
        links, owners, reserves, whole=scale > 0
    )
    ends = price_ends(_constraints(links, owners, buyers, sellers), sellers.payoffs, scale > 0)
    lowest, highest = (end / scale for end in ends) if scale > 1 else ends
    return sellers.partners, lowest, highest


def _directly(links: Links, owners: Positions, reserves: Floats) -> tuple[Side, Side] | None:
    """The buyers and sellers of a stable outcome, if the short side finds one quickly."""
    buyers = Side.single(np.zeros(len(links.first) - 1))
    sellers = Side.single(reserves)
    turn = links, buyers, sellers
    if len(buyers.floors) > len(reserves):
        turn = turned(links, owners, len(reserves)), sellers, buyers
    # Any payoff that covers an agent's links will do until it has bid.
    turn[1].payoffs.fill(np.inf)
    return (buyers, sellers) if _finish(*turn, _PASSES) else None


def _finish(links: Links, side: Side, other: Side, passes: float) -> bool:
    """Seat one side's singles exactly. False if that is slow, unless ``passes`` is infinite."""
    agents = len(side.floors)
    nearly = bid(links, side, other, 0.0, _BIDS * agents) or passes == math.inf
    return nearly and settle(links, side, other, passes * (len(links.linked) + agents))


def _after_auctions(
    links: Links, owners: Positions, reserves: Floats, whole: bool
) -> tuple[Side, Side]:
    """Hold ever finer auctions, until the paths can finish."""
    gains = links.values - reserves[links.linked]
    # Links that gain nothing never bind.
    kept, span = np.flatnonzero(gains > 0), gains.max()
    first = kept.searchsorted(links.first).astype(np.uint32)
    links = Links(first, links.linked[kept], links.values[kept])
    # Below this, another auction has nothing to find.
    finest = 1.0 if whole else math.ulp(span)
    by_buyer, spread = one_value_each(links.first, links.values)
    buyers, sellers = Side.single(np.zeros(len(by_buyer))), Side.single(reserves)
    theirs = turned(links, owners[kept], len(reserves))
    turns = [(links, buyers, sellers), (theirs, sellers, buyers)]
    if spread < NEARLY_BY_BUYER * span:
        arrays = first.view(np.int32), links.linked.view(np.int32), by_buyer, reserves
        np.maximum(seat_buyers(*arrays, reserves.min())[1], reserves, out=sellers.payoffs)
        span = max(spread, span * LEAST_RANGE)
    elif len(by_buyer) > len(reserves):
        turns.reverse()
    passes = _PASSES
    for halvings in itertools.count(_FIRST_HALVINGS, _STRIDE):
        increment = math.ldexp(1.0, math.frexp(span)[1] - halvings)
        reopen(*turns[0], increment)
        for turn in turns:
            bid(*turn, increment, math.inf)
        if halvings < _FINE_ENOUGH:
            continue
        passes *= _GROWTH if increment > finest else math.inf
        if whole:
            np.rint(turns[0][2].payoffs, out=turns[0][2].payoffs)
        reopen(*turns[0], 0.0)
        if all(_finish(*turn, passes) for turn in turns):
            break
    return buyers, sellers


@kernel
def _constraints(links: Links, owners: Positions, buyers: Side, sellers: Side) -> Constraints:
    """No loser may want a unit, nor any winner another than its own."""
    _, linked, values = links
    tails, heads = np.empty(len(linked), np.uint32), np.empty(len(linked), np.uint32)
    gaps, arcs = np.empty(len(linked)), 0
    least, most = sellers.floors.copy(), sellers.floors.copy()
    for link, option in enumerate(linked):
        buyer, arc = owners[link], unsigned(arcs)
        home = buyers.partners[buyer]
        tails[arc], heads[arc], gaps[arc] = home, option, buyers.worth[buyer] - values[link]
        arcs += (home >= 0) & (home != signed(option))
        least[option] = greater(least[option], pick(home < 0, values[link], -np.inf))
    for seller, buyer in enumerate(sellers.partners):
        most[seller] = pick(buyer >= 0, sellers.worth[seller], most[seller])
        least[seller] = lesser(least[seller], most[seller])  # They cross only by rounding.
    return Constraints(tails[:arcs], heads[:arcs], gaps[:arcs], least, most)
