"""Mends a CRRA answer that rounding has spoiled."""

from collections.abc import Callable, Iterator

import numpy as np

from matchsim.markets.common.arrays import Floats, Ints
from matchsim.markets.housing.results import Equilibrium
from matchsim.markets.housing.solvers.game_tree import Lines, straight
from matchsim.markets.housing.utilities.separable import Market

_REFINEMENTS, _WIDENINGS = 6, 25


def tangents(market: Market, buyers: Ints, limits: Floats, prices: Floats) -> tuple[Floats, Floats]:
    """Where some pairs' tangents touch, and their slopes: at the price, or at a lower limit."""
    touch = np.fmin(prices, np.minimum(limits, market.wealth[buyers] * (1 - 1e-15)))
    return touch, np.minimum(market.marginal_cost(buyers, touch), 1e150)


def refine(
    market: Market, found: Equilibrium, solve: Callable[[Lines], Equilibrium]
) -> Iterator[Equilibrium]:
    """Newton's rounds for the corrections to an answer, in a market measured from that answer.

    Near their wealth, a buyer's utility is a difference of huge numbers, and its rounding spoils
    the prices of cheap houses. Measured from the answer, everything that matters is small.
    """
    for _ in range(_REFINEMENTS):
        found = _corrected(market, found, solve)
        if not np.isfinite(found.prices).all():
            return
        yield found


def _corrected(
    market: Market, found: Equilibrium, solve: Callable[[Lines], Equilibrium]
) -> Equilibrium:
    buyers = np.arange(market.shape[0])[:, None]
    reachable = market.limits >= market.reserves
    limits = np.where(reachable, market.limits, 0.0)
    touch, slope = tangents(market, buyers, limits, found.prices)
    cost = market.cost(buyers, touch) + slope * (found.prices - touch)
    best = np.where(reachable, market.gains - cost, 0.0).max(axis=1, initial=0.0)
    height = np.where(reachable, (market.gains - best[:, None]) - cost, -np.inf)
    steepness, to_reserve = np.ones(market.shape[1]), market.reserves - found.prices
    steepness[found.trades[1]] = slope[found.trades]
    # Start a little more than the rounding error below the answer, and lower where that binds.
    reach = 1e-14 * market.gains[found.trades].max(initial=0.0) / steepness
    for _ in range(_WIDENINGS):
        floor = np.maximum(-reach, to_reserve)
        change = solve(straight(height, slope, floor, -best))
        binding = (change.prices <= floor) & (floor > to_reserve)
        if not binding.any():
            break
        reach[binding] *= 30
    prices = np.where(change.prices > to_reserve, found.prices + change.prices, market.reserves)
    return Equilibrium(prices, change.house_of)
