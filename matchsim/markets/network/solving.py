"""``solve``: choose the solver and pack its answer."""

import numpy as np

from matchsim.markets.common.arrays import UNMATCHED, Floats, Ints
from matchsim.markets.jit.kernels import kernel
from matchsim.markets.network.by_buyer.max_prices import max_prices_by_buyer
from matchsim.markets.network.by_pair.shortest_paths import solve_by_pair
from matchsim.markets.network.decimals import decimal_scale
from matchsim.markets.network.greedy import seat_buyers
from matchsim.markets.network.market import Market, Result


def solve(market: Market) -> Result:
    """A stable matching with its minimum and maximum prices.

    The surplus and the prices are unique. Among equally good matchings the choice depends only on
    how the agents are numbered, and a trade that gains nothing is not made.

    With values by buyer every price is a copy of an input. With values by pair, prices are exact
    if the amounts are decimals that together span at most 15 digits.
    """
    links = (market.first_link, market.link_seller)
    values, reserves = market.values, market.reserves
    if not market.by_pair:
        buyer_of, best_refused = seat_buyers(*links, values, reserves, reserves.min(initial=np.inf))
        min_prices = np.maximum(best_refused, reserves)
        max_prices = max_prices_by_buyer(*links, values, reserves, buyer_of)
    elif (scale := decimal_scale(values, reserves)) > 1:
        whole = np.rint(values * scale), np.rint(reserves * scale)
        buyer_of, min_prices, max_prices = solve_by_pair(market, *whole)
        min_prices, max_prices = min_prices / scale, max_prices / scale
    else:
        buyer_of, min_prices, max_prices = solve_by_pair(market, values, reserves)
    return pack_result(market, buyer_of, min_prices, max_prices)


def pack_result(market: Market, buyer_of: Ints, min_prices: Floats, max_prices: Floats) -> Result:
    seller_of, surplus = _invert_and_total(
        buyer_of, trade_values(market, buyer_of), market.reserves, market.buyers
    )
    return Result(buyer_of, seller_of, min_prices, max_prices, surplus)


def trade_values(market: Market, buyer_of: Ints) -> Floats:
    """What each seller's unit is worth to its buyer; NaN if it is unsold."""
    return _trade_values(
        market.first_link, market.link_seller, market.values, market.by_pair, buyer_of
    )


@kernel
def _trade_values(
    first_link: Ints, link_seller: Ints, values: Floats, by_pair: bool, buyer_of: Ints
) -> Floats:
    worth = np.full(len(buyer_of), np.nan)
    for seller, buyer in enumerate(buyer_of):
        if buyer < 0:
            continue
        if not by_pair:
            worth[seller] = values[buyer]
            continue
        for link in range(first_link[buyer], first_link[buyer + 1]):
            if link_seller[link] == seller:
                worth[seller] = values[link]
    return worth


@kernel
def _invert_and_total(
    buyer_of: Ints, worth: Floats, reserves: Floats, buyers: int
) -> tuple[Ints, float]:
    seller_of = np.full(buyers, UNMATCHED, np.int32)
    total, lost = 0.0, 0.0
    for seller, buyer in enumerate(buyer_of):
        if buyer >= 0:
            seller_of[buyer] = seller
            # Knuth's two-sum keeps what each addition rounds away.
            gain = worth[seller] - reserves[seller]
            larger = total + gain
            added = larger - total
            lost += (total - (larger - added)) + (gain - added)
            total = larger
    return seller_of, total + lost
