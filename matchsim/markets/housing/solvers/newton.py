"""CRRA utility by Newton's method: GAME on each pair's tangent, round after round.

A round's forest is priced again on the true curves. If nobody is then envious, that is the answer,
by Caplin and Leahy's Theorem 3. If not, the next tangents touch at those prices.
"""

import numpy as np

from matchsim.markets.common.arrays import UNMATCHED, Floats
from matchsim.markets.housing.results import Equilibrium
from matchsim.markets.housing.solvers.ceiling import with_kink
from matchsim.markets.housing.solvers.game import Game
from matchsim.markets.housing.solvers.game_tree import Lines, straight
from matchsim.markets.housing.solvers.starts import (
    common_rise,
    entry_order,
    price_floor,
    solve_near,
)
from matchsim.markets.housing.solvers.tangents import Curves, reprice, retouch
from matchsim.markets.housing.utilities.separable import Market
from matchsim.markets.housing.utilities.waiting import WaitingMarket

_ROUNDS = 8


class Newton:
    """The tangents of a CRRA or log market, which start at price 0 and follow the prices."""

    def __init__(self, market: Market | WaitingMarket) -> None:
        self._market = market
        if isinstance(market, WaitingMarket):
            waiting = market.ceiling, market.waiting_slopes
            market = market.uncapped
        else:
            waiting = np.inf, np.zeros(market.shape[0])
        self._curves = Curves(
            market.gains, market.wealth, market.reserves, market.gamma - 1, *waiting
        )
        flat, outside = np.ones(market.shape), np.zeros(market.shape[0])
        self._lines = straight(market.gains.copy(), flat, market.reserves, outside)

    def lines_at(self, prices: Floats) -> Lines:
        """Every pair's tangent."""
        nobody = np.full(self._market.shape[0], UNMATCHED)
        retouch(self._curves, self._lines, prices, nobody, 1e100)
        return self._lines

    def minimum(self) -> Equilibrium | None:
        """None if the rounds do not settle: where utility is very curved, they can cycle."""
        floor, lines = price_floor(self._market), self._lines
        if (floor > lines.reserves).any():
            self._lines = self.lines_at(floor)._replace(reserves=floor)
            found = self._round(floor, 0.0, greatest=False)
        else:
            # At price 0 all slopes are 1, for which GAME is quicker.
            lines = straight(lines.height, None, lines.reserves, lines.outside)
            found = self._repriced(lines, Game(lines).minimum, greatest=False)
        return self._settle(floor, found, greatest=False)

    def maximum(self, least: Equilibrium) -> Equilibrium | None:
        rise = common_rise(self._market, least)
        guess = least.prices + rise
        retouch(self._curves, self._lines, guess, least.house_of, rise)
        return self._settle(guess, self._round(guess, rise / 10, greatest=True), greatest=True)

    def _settle(self, last: Floats, found: Equilibrium, greatest: bool) -> Equilibrium | None:
        for _ in range(_ROUNDS):
            step = np.abs(found.prices - last).max(initial=0.0)
            if not np.isfinite(step):
                break
            envy = retouch(self._curves, self._lines, found.prices, found.house_of, 2 * step)
            if envy == 0:
                return found
            last, found = found.prices, self._round(found.prices, 2 * envy, greatest)
        return None

    def _round(self, prices: Floats, reach: float, greatest: bool) -> Equilibrium:
        lines, curves, order = self._lines, self._curves, entry_order(self._market, prices)

        def solve(near: Lines) -> Equilibrium:
            nonlocal lines
            lines = near
            if curves.ceiling < np.inf:
                lines = with_kink(near, curves.ceiling, curves.waiting_slopes[:, None])
            game = Game(lines, order)
            return game.maximum() if greatest else game.minimum

        found = solve_near(self._lines, prices, reach, solve)
        return self._repriced(lines, found, greatest)

    def _repriced(self, lines: Lines, found: Equilibrium, greatest: bool) -> Equilibrium:
        holdings = found.house_of, found.buyer_of
        prices = reprice(self._curves, lines, found.prices, *holdings, greatest)
        return Equilibrium(prices, found.house_of)
