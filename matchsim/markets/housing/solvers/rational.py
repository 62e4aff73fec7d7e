"""Rational arithmetic: exact prices from GAME, and float markets restated without rounding."""

from fractions import Fraction
from typing import Any

import numpy as np

from matchsim.markets.housing.certificate import demand, supporters, tolerance_at
from matchsim.markets.housing.results import Equilibrium
from matchsim.markets.housing.solvers.affine import exact_lines
from matchsim.markets.housing.solvers.game import Game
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
    for house in order[:, None]:
        buyer = supporter[house]
        if buyer[0] >= 0:
            own, utility = found.house_of[buyer], market.outside[buyer]
            if own[0] >= 0:
                utility = utility + market.surplus(buyer, own, prices[own])
            prices[house] += dual.surplus(house, buyer, utility)
    return Equilibrium(prices, found.house_of)


def in_fractions(market: Market) -> PiecewiseMarket:
    """``exact_lines`` of linear or exponential utility, to the bit."""
    buyers, houses = np.nonzero(market.limits > market.reserves)
    gains = _to_the_bit(market.gains[buyers, houses])
    return PiecewiseMarket.unchecked(
        np.repeat(buyers * market.shape[1] + houses, 2),
        _to_the_bit(np.tile([0.0, 1.0], len(gains))),
        np.column_stack([gains, gains - 1]).ravel(),
        _to_the_bit(exact_lines(market).reserves),
        _to_the_bit(np.zeros(market.shape[0])),
    )
