"""CRRA utility by Newton's method: GAME on each pair's tangent, round after round."""

from collections.abc import Callable, Iterator

import numpy as np

from matchsim.markets.common.arrays import Floats, Ints
from matchsim.markets.housing.certificate import tolerance_at
from matchsim.markets.housing.equilibrium import Equilibrium
from matchsim.markets.housing.market import row_blocks
from matchsim.markets.housing.solvers.affine import common_rise, solve_near
from matchsim.markets.housing.solvers.game_tree import Lines, straight
from matchsim.markets.housing.utilities.separable import Market

_NEWTON_ROUNDS = 25
_REFINEMENTS, _WIDENINGS = 6, 25


def tangents(market: Market, buyers: Ints, limits: Floats, prices: Floats) -> tuple[Floats, Floats]:
    """Where some pairs' tangents touch, and their slopes: at the price, or at a lower limit."""
    touch = np.fmin(prices, np.minimum(limits, market.wealth[buyers] * (1 - 1e-15)))
    return touch, np.minimum(market.marginal_cost(buyers, touch), 1e150)


def tangent_lines(market: Market, prices: Floats) -> Lines:
    height, slopes = np.empty(market.shape), np.empty(market.shape)
    for rows in row_blocks(market.shape):
        reachable = market.limits[rows] >= market.reserves
        limits = np.where(reachable, market.limits[rows], 0.0)
        touch, slopes[rows] = tangents(market, rows[:, None], limits, prices)
        left = np.where(prices < limits, market.gains[rows] - market.cost(rows[:, None], touch), 0)
        height[rows] = np.where(reachable, left + slopes[rows] * touch, -np.inf)
    return straight(height, slopes, market.reserves, np.zeros(market.shape[0]))


def chord_lines(market: Market, prices: Floats) -> Lines:
    """Each pair's chord from the house's price, now its reserve, to the buyer's limit."""
    height, slopes = np.empty(market.shape), np.empty(market.shape)
    for rows in row_blocks(market.shape):
        limits, surplus = (
            market.limits[rows],
            market.gains[rows] - market.cost(rows[:, None], prices),
        )
        gaining = (limits > prices) & (surplus > 0)
        slopes[rows] = np.where(gaining, surplus, 1) / np.where(gaining, limits - prices, 1)
        height[rows] = np.where(gaining, slopes[rows] * limits, -np.inf)
    return straight(height, slopes, prices, np.zeros(market.shape[0]))


def newton(
    market: Market, least: Equilibrium | None, solve: Callable[[Lines], Equilibrium]
) -> Iterator[Equilibrium]:
    """Solve the tangent market at the last prices, again and again. Yields near fixed points.

    A fixed point has the true demand graph, so it is the answer; but the rounds can cycle. Given
    the minimum, the search is for the maximum, and starts from the market of chords.
    """
    if least is None:
        prices, reach = market.reserves, np.inf
    else:
        rise, chords = common_rise(market, least), chord_lines(market, least.prices)
        prices = solve_near(chords, least.prices + rise, rise / 10, solve).prices
        reach = 0.03 * (prices - least.prices).max(initial=0.0)
    last_step = np.inf
    for _ in range(_NEWTON_ROUNDS):
        found = solve_near(tangent_lines(market, prices), prices, reach, solve)
        if not np.isfinite(found.prices).all():
            return
        change, tolerance = np.abs(found.prices - prices), tolerance_at(market, prices)
        # Convergence is quadratic, so what remains after such a step is near rounding error.
        if (change <= 30 * tolerance).all():
            yield found
            yield from refine(market, found, solve)
            return
        step = change.max(initial=0.0)
        prices = found.prices if step < last_step else (prices + found.prices) / 2
        last_step, reach = step, step + 1e3 * tolerance.max(initial=0.0)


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
