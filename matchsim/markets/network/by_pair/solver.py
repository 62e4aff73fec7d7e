"""A stable matching for values by pair: ever finer auctions, until shortest paths can finish."""

import itertools
import math

import numpy as np

from matchsim.markets.common.arrays import Floats, Ints
from matchsim.markets.common.scaling import decimal_scale
from matchsim.markets.jit.kernels import kernel
from matchsim.markets.jit.positions import unsigned
from matchsim.markets.network.by_buyer.approximation import (
    LEAST_RANGE,
    NEARLY_BY_BUYER,
    one_value_each,
)
from matchsim.markets.network.by_buyer.greedy import seat_buyers
from matchsim.markets.network.by_pair.scaled_auction import hold_auction
from matchsim.markets.network.by_pair.shortest_paths import make_stable
from matchsim.markets.network.by_pair.sides import Side, both_sides
from matchsim.markets.network.market import Market
from matchsim.markets.network.price_ends import Constraints, price_ends

# Increments are powers of two, so that whole amounts stay exact. They are counted down from the
# largest gain: the first, the stride, and the one after which the paths are tried. These decide
# which of several equally good matchings is found, so stored results depend on them.
_FIRST_HALVINGS, _STRIDE, _FINE_ENOUGH = 5, 3, 17
# A try may touch an agent for each link, and then ever more. The first has twice that and these to
# spare, so that only a market that would be very slow gets further auctions.
_SPARE_TOUCHES, _GROWTH = 2**20, 1.25
# Ties are likely with up to this many links, or if more than this share of them repeat a value.
_FEW_LINKS, _FEW_REPEATS = 2**12, 1e-3


def solve_by_pair(market: Market) -> tuple[Ints, Floats, Floats]:
    """Each seller's buyer, minimum price and maximum price."""
    values, reserves = market.values, market.reserves
    scale = decimal_scale(values, reserves)
    if scale > 1:
        values, reserves = np.rint(values * scale), np.rint(reserves * scale)
    buyers, sellers, span = both_sides(market, values, reserves)
    # Below this, another auction has nothing to find.
    finest = 1.0 if scale else math.ulp(span)
    # Another start would break ties in another way than stored results did.
    if not (scale or _ties_are_likely(buyers.values)):
        by_buyer, spread = one_value_each(buyers.first, buyers.values)
        if spread < NEARLY_BY_BUYER * span:
            _start_by_buyer(buyers, sellers, by_buyer)
            span = max(spread, span * LEAST_RANGE)
    budget, spare = float(len(buyers.linked)), len(buyers.linked) + _SPARE_TOUCHES
    for halvings in itertools.count(_FIRST_HALVINGS, _STRIDE):
        increment = math.ldexp(1.0, math.frexp(span)[1] - halvings)
        hold_auction(buyers, sellers, increment)
        if halvings < _FINE_ENOUGH:
            continue
        tried = _copy(buyers), _copy(sellers)
        if make_stable(*tried, budget + spare if increment > finest else math.inf):
            break
        budget, spare = budget * _GROWTH, 0
    buyers, sellers = tried
    lowest, highest = price_ends(_constraints(buyers, sellers), sellers.payoffs)
    return sellers.partners, lowest / (scale or 1), highest / (scale or 1)


def _ties_are_likely(values: Floats) -> bool:
    repeats = np.count_nonzero(values[1:] == values[:-1])
    return bool(len(values) <= _FEW_LINKS or repeats > _FEW_REPEATS * len(values))


def _copy(side: Side) -> Side:
    return side._replace(
        payoffs=side.payoffs.copy(), partners=side.partners.copy(), worth=side.worth.copy()
    )


def _start_by_buyer(buyers: Side, sellers: Side, values: Floats) -> None:
    """Take the matching and the minimum prices that these values would give."""
    links = buyers.first.view(np.int32), buyers.linked.view(np.int32)
    buyer_of, refused = seat_buyers(*links, values, sellers.floors, sellers.floors.min())
    np.maximum(refused, sellers.floors, out=sellers.payoffs)
    link_buyer = np.repeat(np.arange(len(values)), np.diff(links[0]))
    traded = np.flatnonzero(buyer_of[buyers.linked] == link_buyer)
    winners, sold, worth = link_buyer[traded], buyers.linked[traded], buyers.values[traded]
    buyers.partners[winners], sellers.partners[sold] = sold, winners
    buyers.worth[winners] = sellers.worth[sold] = worth
    buyers.payoffs[winners] = worth - sellers.payoffs[sold]


@kernel
def _constraints(buyers: Side, sellers: Side) -> Constraints:
    """No loser may want a unit, nor any winner another than its own."""
    first, linked, values, _, _, homes, worth = buyers
    tails, heads = np.empty(len(linked), np.uint32), np.empty(len(linked), np.uint32)
    gaps, arcs = np.empty(len(linked)), 0
    least = sellers.floors.copy()
    for buyer, home in enumerate(homes):
        if home < 0:
            for link in range(first[buyer], first[buyer + 1]):
                least[linked[link]] = max(least[linked[link]], values[link])
            continue
        for link in range(first[buyer], first[buyer + 1]):
            arc = unsigned(arcs)
            tails[arc], heads[arc], gaps[arc] = home, linked[link], worth[buyer] - values[link]
            arcs += linked[link] != home
    most = np.empty(len(least))
    for seller, buyer in enumerate(sellers.partners):
        most[seller] = sellers.worth[seller] if buyer >= 0 else sellers.floors[seller]
        least[seller] = min(least[seller], most[seller])  # They cross only by rounding.
    return Constraints(tails[:arcs], heads[:arcs], gaps[:arcs], least, most)
