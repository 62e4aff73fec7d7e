"""``solve``: choose the solver and pack its answer."""

import math

import numpy as np

from matchsim.markets.common.arrays import UNMATCHED, Floats, Ints
from matchsim.markets.jit.kernels import kernel
from matchsim.markets.network.by_buyer.greedy import seat_buyers
from matchsim.markets.network.by_buyer.max_prices import max_prices_by_buyer
from matchsim.markets.network.by_pair.solver import solve_by_pair
from matchsim.markets.network.capacities.solver import solve_with_capacities
from matchsim.markets.network.market import SEVERAL, Market, Result, Trades


def solve(market: Market) -> Result:
    """A stable matching with its minimum and maximum prices.

    The surplus and the prices are unique. Among equally good matchings the choice depends only on
    how the agents are numbered, and a trade that gains nothing is not made.

    With values by buyer every price is a copy of an input. With values by pair, prices are exact
    if the amounts are decimals that together span at most 15 digits.
    """
    if market.has_capacities:
        return pack_trades(market, *solve_with_capacities(market))
    if market.by_pair:
        return pack_result(market, *solve_by_pair(market))
    arrays = market.first_link, market.link_seller, market.values, market.reserves
    buyer_of, best_refused = seat_buyers(*arrays, market.reserves.min(initial=np.inf))
    min_prices = np.maximum(best_refused, market.reserves)
    return pack_result(market, buyer_of, min_prices, max_prices_by_buyer(*arrays, buyer_of))


def list_trades(market: Market, result: Result) -> Trades:
    """Who trades with whom, with or without capacities."""
    link_buyer, links = market.link_buyer, result.traded
    if links is None:
        links = np.flatnonzero(result.seller_of[link_buyer] == market.link_seller)
    return _on_links(market, links, link_buyer)


def pack_trades(market: Market, links: Ints, min_prices: Floats, max_prices: Floats) -> Result:
    """The result in which these links trade, with or without capacities."""
    links, buyers, sellers, values = _on_links(market, np.sort(links), market.link_buyer)
    buyer_of = np.full(market.sellers, UNMATCHED, np.int32)
    buyer_of[sellers] = buyers
    if not market.has_capacities:
        return pack_result(market, buyer_of, min_prices, max_prices)
    seller_of = np.full(market.buyers, UNMATCHED, np.int32)
    seller_of[buyers] = sellers
    for partners, capacity in zip((seller_of, buyer_of), market.capacities, strict=True):
        partners[capacity > 1] = SEVERAL
    surplus = math.fsum((values - market.reserves[sellers]).tolist())
    return Result(buyer_of, seller_of, min_prices, max_prices, surplus, links.astype(np.int32))


def _on_links(market: Market, links: Ints, link_buyer: Ints) -> Trades:
    buyers = link_buyer[links]
    values = market.values[links if market.by_pair else buyers]
    return Trades(links, buyers, market.link_seller[links], values)


def pack_result(market: Market, buyer_of: Ints, min_prices: Floats, max_prices: Floats) -> Result:
    seller_of, surplus = _invert_and_total(
        buyer_of, trade_values(market, buyer_of), market.reserves, market.buyers
    )
    return Result(buyer_of, seller_of, min_prices, max_prices, surplus)


def trade_values(market: Market, buyer_of: Ints) -> Floats:
    """What each seller's unit is worth to its buyer; NaN if it is unsold."""
    market.require_one_unit_each("A list of trades by seller")
    if not market.by_pair:
        return np.append(market.values, np.nan).take(buyer_of)
    return _values_of_pairs(market.first_link, market.link_seller, market.values, buyer_of)


@kernel
def _values_of_pairs(first_link: Ints, link_seller: Ints, values: Floats, buyer_of: Ints) -> Floats:
    worth = np.full(len(buyer_of), np.nan)
    for seller, buyer in enumerate(buyer_of):
        if buyer >= 0:
            for link in range(first_link[buyer], first_link[buyer + 1]):
                if link_seller[link] == seller:
                    worth[seller] = values[link]
    return worth


@kernel
def _invert_and_total(
    buyer_of: Ints, worth: Floats, reserves: Floats, buyers: int
) -> tuple[Ints, float]:
    # The extra entry takes the writes of the unsold.
    seller_of = np.full(buyers + 1, UNMATCHED, np.int32)
    total, lost = 0.0, 0.0
    for seller, buyer in enumerate(buyer_of):
        seller_of[buyer], gain = seller, worth[seller] - reserves[seller]
        gain = gain if buyer >= 0 else 0.0
        # Knuth's two-sum keeps what each addition rounds away.
        larger = total + gain
        added = larger - total
        lost += (total - (larger - added)) + (gain - added)
        total = larger
    return seller_of[:-1], total + lost
