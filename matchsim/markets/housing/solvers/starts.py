"""Where GAME starts, and who enters first. A good start saves most pivots, and moves no price."""

from collections.abc import Callable

import numpy as np

from matchsim.markets.common.arrays import Floats, Ints
from matchsim.markets.housing.market import AnyMarket
from matchsim.markets.housing.results import Equilibrium
from matchsim.markets.housing.solvers.game_tree import MANY, NEGLIGIBLE, Lines


def is_crowded(market: AnyMarket) -> bool:
    """Whether the buyers are many, and over three for every two houses."""
    return market.shape[0] > max(MANY, 1.5 * market.shape[1])


def entry_order(market: AnyMarket, prices: Floats | None = None) -> Ints | None:
    """Of many buyers the keenest enter first, so that few are displaced.

    ``prices`` are those expected, if not the reserves. Other markets keep the order of the ids.
    """
    if market.shape[0] <= MANY:
        return None
    spare = market.limits - (market.reserves if prices is None else prices)
    return np.argsort(-spare.max(axis=1, initial=-np.inf), kind="stable")


def price_floor(market: AnyMarket) -> Floats:
    """Reserves that leave the equilibria as they are: in a crowd, higher ones.

    Of any n + 1 buyers one gets none of the n houses, so each costs at least its (n + 1)th bid.
    """
    if not is_crowded(market):
        return market.reserves
    place = market.shape[0] - market.shape[1] - 1
    bids = np.partition(market.limits, place, axis=0)[place]
    return np.maximum(bids - 1e-6 * np.maximum(np.abs(bids), market.price_scale), market.reserves)


def common_rise(market: AnyMarket, least: Equilibrium) -> float:
    """About how far all prices can rise together: until the buyer with least to spare leaves."""
    buyers, houses = least.trades
    if not 0 < len(houses) == market.shape[1]:
        return 0.0
    spare = market.limits_of(buyers, houses) - least.prices[houses]
    return max(float(spare.min()), 0.0)


def at_best_bids(market: AnyMarket, least: Equilibrium) -> Equilibrium | None:
    """The maximum, if no holder is outbid on their own house: each then pays their limit.

    So it is where buyers share their limit bids, and GAME would sort them all again on the way.
    """
    buyers, houses = least.trades
    prices = least.prices.copy()
    prices[houses] = np.maximum(market.limits_of(buyers, houses), prices[houses])
    is_outbid = market.limits > prices + NEGLIGIBLE * np.abs(prices)
    return None if is_outbid.any() else Equilibrium(prices, least.house_of)


def solve_near(
    lines: Lines, prices: Floats, reach: float, solve: Callable[[Lines], Equilibrium]
) -> Equilibrium:
    """Start from reserves just below the expected prices, which saves most of the pivots.

    If every price leaves its raised reserve, the answer is that of the true reserves.
    """
    for distance in (reach, 10 * reach):
        floor = np.fmax(prices - distance, lines.reserves)
        found = solve(lines._replace(reserves=floor))
        if ((found.prices > floor) | (floor == lines.reserves)).all():
            return found
    return solve(lines)
