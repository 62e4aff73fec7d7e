"""Rational arithmetic: exact prices from GAME, and float markets restated without rounding."""

from fractions import Fraction
from typing import Any

import numpy as np

from matchsim.markets.common.arrays import Floats
from matchsim.markets.housing.certificate import demand, supporters, tolerance_at
from matchsim.markets.housing.results import Equilibrium
from matchsim.markets.housing.solvers.affine import exact_lines
from matchsim.markets.housing.solvers.game import Game
from matchsim.markets.housing.solvers.refinement import tangents
from matchsim.markets.housing.utilities.piecewise import PiecewiseMarket
from matchsim.markets.housing.utilities.separable import Market

_to_the_bit: Any = np.frompyfunc(Fraction, 1, 1)


def repriced_game(market: PiecewiseMarket) -> Equilibrium:
    """Find the allocation and the forest in floats, then the prices that they imply in fractions.

    This is Caplin and Leahy's generated price. Only the exact certificate says that it is right.
    """
    rounded = market.converted(exact=False)
    found = Game(rounded.lines()).minimum
    # Tighter than usual, so that a near tie is not taken for the indifference that sets a price.
    graph = demand(rounded, found.prices, 1e-3 * tolerance_at(rounded, found.prices))
    supporter, order = supporters(graph, found)
    prices, dual = market.reserves.copy(), market.dual()
    for house in np.array(order, dtype=np.int64)[:, None]:
        buyer = supporter[house]
        if buyer[0] >= 0:
            own, utility = found.house_of[buyer], market.outside[buyer]
            if own[0] >= 0:
                utility = utility + market.surplus(buyer, own, prices[own])
            prices[house] += dual.surplus(house, buyer, utility)
    return Equilibrium(prices, found.house_of)


def exact_tangents(market: Market, prices: Floats) -> PiecewiseMarket:
    """``tangent_lines`` in fractions; for linear and exponential utility, ``exact_lines``."""
    buyers, houses = np.nonzero(market.limits > market.reserves)
    if market.family in ("log", "crra"):
        touch, slope = tangents(market, buyers, market.limits[buyers, houses], prices[houses])
        cost, reserves = market.cost(buyers, touch), market.reserves
    else:
        touch = cost = np.zeros(len(buyers))
        slope, reserves = np.ones(len(buyers)), exact_lines(market).reserves
    start = _to_the_bit(touch)
    surplus = _to_the_bit(market.gains[buyers, houses]) - _to_the_bit(cost)
    return PiecewiseMarket.unchecked(
        np.repeat(buyers * market.shape[1] + houses, 2),
        np.column_stack([start, start + 1]).ravel(),
        np.column_stack([surplus, surplus - _to_the_bit(slope)]).ravel(),
        _to_the_bit(reserves),
        _to_the_bit(np.zeros(market.shape[0])),
    )
