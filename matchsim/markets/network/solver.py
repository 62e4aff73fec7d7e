"""``solve``: choose the solver and pack its answer."""

import numpy as np

from matchsim.markets.network.by_buyer.greedy import seat_buyers
from matchsim.markets.network.by_buyer.max_prices import max_prices_by_buyer
from matchsim.markets.network.by_pair.solver import solve_by_pair
from matchsim.markets.network.capacities.solver import solve_with_capacities
from matchsim.markets.network.market import Market
from matchsim.markets.network.results import Result, pack_result, pack_trades


def solve(market: Market) -> Result:
    """A stable matching with its minimum and maximum prices.

    The surplus and the prices are unique. Among equally good matchings the choice depends only on
    how the agents are numbered, and a trade that gains nothing is not made. With capacities
    the prices are the competitive ones, at which each buyer holds a best bundle.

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
