"""GAME's own steps, for readers who want to follow it."""

import numpy as np

from matchsim.markets.housing.results import Equilibrium
from matchsim.markets.housing.solvers import affine
from matchsim.markets.housing.solvers.game import Game
from matchsim.markets.housing.solvers.game_tree import Lines
from matchsim.markets.housing.solvers.newton import Newton
from matchsim.markets.housing.utilities.piecewise import PiecewiseMarket
from matchsim.markets.housing.utilities.separable import Market

# In the order of the codes in game.py, with the paper's case; passing a kink is not one of them.
STEPS = {"buy": 1, "leave": 1, "grow": 2, "reparent": 2, "rotate": 3, "kink": 0}
_PIVOT = [("newcomer", int), ("step", int), ("buyer", int), ("house", int), ("price", float)]


def pivots(market: Market | PiecewiseMarket, minimum: Equilibrium) -> np.recarray:
    """The steps to the minimum prices. For CRRA, those in the market of tangents at the answer.

    In ``newcomer``'s stage, ``buyer`` came to want ``house`` at ``price``; -1 and NaN for leaving.
    ``step`` is a position in ``STEPS``.
    """

    def lines() -> Lines:
        if isinstance(market, PiecewiseMarket):
            return market.converted(exact=False).lines()
        if market.family == "crra":
            return Newton(market).lines_at(minimum.prices)
        return affine.exact_lines(market)

    log = np.rec.fromarrays(Game(lines(), log_rows=Game(lines()).steps).log.T, _PIVOT)
    if isinstance(market, Market) and market.family == "exponential":
        log["price"] = market.price_costing(np.arange(0), log["price"].copy())
    return log
