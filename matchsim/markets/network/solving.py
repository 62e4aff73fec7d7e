"""``solve``: choose the solver and pack its answer."""

import numpy as np

from matchsim.markets.arrays import UNMATCHED
from matchsim.markets.network.ceilings import max_prices_by_buyer
from matchsim.markets.network.greedy import seat_buyers
from matchsim.markets.network.market import Market, Result
from matchsim.markets.network.paths import solve_by_pair


def solve(market: Market) -> Result:
    """A stable matching with its minimum and maximum prices."""
    arrays = (market.first_link, market.link_seller, market.values, market.reserves)
    if market.by_pair:
        buyer_of, min_prices, max_prices = solve_by_pair(*arrays)
        worth = market.values[buyer_of[market.link_seller] == market.link_buyer]
    else:
        buyer_of, best_refused = seat_buyers(*arrays, market.reserves.min(initial=np.inf))
        min_prices = np.maximum(best_refused, market.reserves)
        max_prices = max_prices_by_buyer(*arrays, buyer_of)
        worth = market.values[buyer_of[buyer_of >= 0]]
    sold = np.flatnonzero(buyer_of >= 0)
    seller_of = np.full(market.buyers, UNMATCHED, np.int32)
    seller_of[buyer_of[sold]] = sold
    surplus = float(worth.sum() - market.reserves[sold].sum())
    return Result(buyer_of, seller_of, min_prices, max_prices, surplus)
