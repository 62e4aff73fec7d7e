"""Divides a rent: GAME above a common floor, which moves until the rents add up."""

from collections.abc import Callable
from functools import partial

import numpy as np
from numpy.typing import ArrayLike

from matchsim.markets.housing.rent.budgets import within_budgets
from matchsim.markets.housing.rent.flat import checked_budgets, checked_flat, with_bounds
from matchsim.markets.housing.results import Equilibrium
from matchsim.markets.housing.solvers.game import Game
from matchsim.markets.housing.utilities.piecewise import PiecewiseMarket


def divide_rent(
    market: PiecewiseMarket,
    total: float,
    *,
    rule: str = "maximin",
    budgets: ArrayLike | None = None,
) -> Equilibrium:
    """Give everybody a room, at rents that add up to ``total`` and that leave nobody envious.

    The rents are unique under either rule, and may be negative.

    Parameters
    ----------
    market
        As many people as rooms, with every pair present. Reserves and outside options are ignored.
    rule
        ``maximin`` makes the lowest utility as high as it can be; ``highest_lowest_rent`` does so
        for the lowest rent.
    budgets : number or (people,)
        The most that each can pay, or infinity. They need ``maximin``, and slopes of 1.

    Raises
    ------
    InputError
        If no envy-free division fits the budgets.
    """
    market, count = checked_flat(market, total, rule), market.shape[0]
    limits = checked_budgets(market, budgets, rule)
    if rule == "highest_lowest_rent":
        # A common reserve is the lowest rent, and the least rents above it rise with it.
        return _with_total(partial(_least_prices, market), total, total / count, falling=False)

    dual = market.dual()

    # The same with the sides swapped: the least utilities above a common floor.
    def shared(floor: float) -> Equilibrium:
        found = _least_prices(dual, floor)
        rents = with_bounds(dual, floor, 0.0).utilities(found)
        return Equilibrium(rents, found.buyer_of)

    even = Equilibrium(np.full(count, total / count), np.arange(count))
    market = with_bounds(market, 0, 0)
    fairest = _with_total(shared, total, market.utilities(even).min(), falling=True)
    return within_budgets(market, fairest, limits)


def _least_prices(market: PiecewiseMarket, floor: float) -> Equilibrium:
    return Game(with_bounds(market, floor, -np.inf).lines()).minimum


def _with_total(
    divide: Callable[[float], Equilibrium], total: float, guess: float, falling: bool
) -> Equilibrium:
    """Find the floor at which the rents add up. Their sum is monotone and piecewise linear."""
    from scipy.optimize import brentq

    def excess(floor: float) -> float:
        return float(divide(floor).prices.sum() - total)

    start = excess(guess)
    if start == 0 or not np.isfinite(start):
        return divide(guess)
    toward = 1.0 if (start > 0) == falling else -1.0
    reach = max(abs(start), 1e-15 * abs(guess))
    while reach < 1e250 and np.sign(excess(guess + toward * reach)) == np.sign(start):
        reach *= 4
    if not np.sign(excess(guess + toward * reach)) * np.sign(start) <= 0:
        return divide(guess)
    floor = brentq(excess, guess, guess + toward * reach, xtol=1e-300, maxiter=200, disp=False)
    return divide(floor)
