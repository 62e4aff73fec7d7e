"""Exact prices at the speed of floating point."""

import numpy as np

from matchsim.markets.housing.base import Equilibrium
from matchsim.markets.housing.certificate import demand, supporters, tolerance_at
from matchsim.markets.housing.game import Game
from matchsim.markets.housing.piecewise import PiecewiseMarket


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
