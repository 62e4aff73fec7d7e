"""Linear, exponential and log utility as lines for GAME, with no approximation."""

import math
from collections.abc import Iterator

import numpy as np

from matchsim.markets.common.arrays import Floats
from matchsim.markets.housing.results import Equilibrium
from matchsim.markets.housing.solvers.game import Game
from matchsim.markets.housing.solvers.game_tree import MANY, Lines, straight
from matchsim.markets.housing.solvers.starts import (
    at_best_bids,
    common_rise,
    entry_order,
    is_crowded,
    solve_near,
)
from matchsim.markets.housing.utilities.piecewise import PiecewiseMarket
from matchsim.markets.housing.utilities.separable import Market
from matchsim.markets.jit.kernels import kernel

# The rows and columns from which the spread of values is judged.
_SAMPLE = 16
# Halved this often, a gain in log utility is small enough for these terms of exp's series.
_HALVINGS, _SERIES = 12, tuple(1 / math.factorial(power) for power in range(9, 1, -1))


def exact_lines(market: Market) -> Lines:
    """Linear, exponential or log utility. For exponential, the lines' price is ``market.cost``."""
    outside = np.zeros(market.shape[0])
    if market.family != "log":
        return straight(market.gains, None, market.cost(np.arange(0), market.reserves), outside)
    if market.may_tie and market.shape[0] <= MANY:
        growth = np.expm1(market.gains / market.wealth[:, None])
        height, slope = growth * market.wealth[:, None], growth + 1
    else:
        height, slope = np.empty(market.shape), np.empty(market.shape)
        _exponentiate(np.ascontiguousarray(market.gains), market.wealth, height, slope)
    return straight(height, slope, market.reserves, outside)


@kernel
def _exponentiate(gains: Floats, wealth: Floats, heights: Floats, slopes: Floats) -> None:
    """Log utility's lines: with x = gain / wealth, the height is wealth * expm1(x).

    The library's expm1 takes one number at a time on most processors. These loops vectorise, are
    right to a few units in the last place of x, and give the same bits on all.
    """
    for buyer, cash in enumerate(wealth):
        gain, height, slope = gains[buyer], heights[buyer], slopes[buyer]
        shrink = 0.5**_HALVINGS / cash
        for house in range(len(gain)):
            # At -0.1 the slope is already 0, as for a missing pair.
            small, tail = max(gain[house] * shrink, -0.1), 0.0
            for term in _SERIES:
                tail = tail * small + term
            height[house] = small + small * small * tail
        for _ in range(_HALVINGS):
            for house in range(len(gain)):
                height[house] *= height[house] + 2
        for house in range(len(gain)):
            slope[house] = height[house] + 1
            height[house] *= cash


def as_knots(market: Market) -> PiecewiseMarket:
    """``exact_lines`` as two knots a pair: at the reserve, and at the buyer's limit."""
    lines = exact_lines(market)
    slope = lines.slope if len(lines.slope) else np.ones(market.shape)
    with np.errstate(divide="ignore"):
        limits = lines.height / slope
    buyers, houses = np.nonzero(limits > lines.reserves)
    prices = np.column_stack([lines.reserves[houses], limits[buyers, houses]])
    utilities = slope[buyers, houses, None] * (prices[:, 1:] - prices)
    pairs = np.repeat(buyers * market.shape[1] + houses, 2)
    return PiecewiseMarket.unchecked(
        pairs, prices.ravel(), utilities.ravel(), lines.reserves, lines.outside
    )


def in_money(market: Market, found: Equilibrium) -> Equilibrium:
    """Turn the prices of ``exact_lines`` back into money."""
    if market.family != "exponential":
        return found
    nobody = np.arange(0)
    moved = found.prices > market.cost(nobody, market.reserves)
    prices = np.where(moved, market.price_costing(nobody, found.prices), market.reserves)
    return Equilibrium(prices, found.house_of)


def through_buyers(market: Market) -> Iterator[Equilibrium]:
    """The minimum, and then the maximum if it is asked for."""
    lines = exact_lines(market)
    # Only in a crowd does the order repay finding every limit bid.
    order = entry_order(market) if market.family == "log" and is_crowded(market) else None
    game = Game(lines, order)
    least = in_money(market, game.minimum)
    yield least
    # With unequal slopes, a long rise of all prices together takes many pivots: skip most of it.
    rise = common_rise(market, least) if market.family == "log" else 0.0
    many_may_tie = market.family == "log" and market.may_tie and market.shape[0] > MANY
    if many_may_tie and (greatest := at_best_bids(market, least)):
        yield greatest
    elif rise > 0 and rise > np.ptp(least.prices):
        del game
        yield solve_near(
            lines, least.prices + rise, rise / 30, lambda near: Game(near, order).maximum()
        )
    else:
        yield in_money(market, game.maximum())


def sellers_should_enter(market: Market) -> bool:
    """Whether the dual is the quicker way into a linear market.

    What all of an entrant's options share costs nothing, whereas a quality that all entrants agree
    on makes each of them displace the others.
    """
    if market.family != "linear":
        return False
    # Added up in order, so that no processor decides a close call otherwise.
    down, across = (side // _SAMPLE + 1 for side in market.shape)
    sample = np.maximum(market.gains[::down, ::across], 0.0)
    among_houses, among_buyers = (
        np.abs(sample[1:, 1:] - neighbours).cumsum()[-1:].sum()
        for neighbours in (sample[1:, :-1], sample[:-1, 1:])
    )
    return among_houses > 4 * among_buyers


def through_sellers(market: Market) -> tuple[Equilibrium, Equilibrium]:
    """Both extremes of a linear market, with the sellers as entrants."""
    dual = straight(market.gains.T.copy(), None, np.zeros(market.shape[0]), market.reserves)
    game = Game(dual)
    maximum = _seen_by_buyers(market, game.minimum)
    return _seen_by_buyers(market, game.maximum()), maximum


def _seen_by_buyers(market: Market, dual: Equilibrium) -> Equilibrium:
    houses, buyers = dual.trades
    prices = market.reserves.copy()
    prices[houses] = np.maximum(market.gains[buyers, houses] - dual.prices[buyers], prices[houses])
    return Equilibrium(prices, dual.buyer_of)
