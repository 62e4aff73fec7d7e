"""CRRA utility by Newton's method: GAME on each pair's tangent, round after round.

A round's forest is priced again on the true curves. If nobody is then envious, that is the answer,
by Caplin and Leahy's Theorem 3. If not, the next tangents touch at those prices.
"""

from collections.abc import Iterator

import numpy as np

from matchsim.markets.common.arrays import UNMATCHED, Floats
from matchsim.markets.housing.results import Equilibrium
from matchsim.markets.housing.solvers.affine import common_rise, entry_order, solve_near
from matchsim.markets.housing.solvers.ceiling import with_kink
from matchsim.markets.housing.solvers.game import Game
from matchsim.markets.housing.solvers.game_tree import Lines, straight
from matchsim.markets.housing.solvers.tangents import Curves, reprice, retouch
from matchsim.markets.housing.utilities.separable import Market
from matchsim.markets.housing.utilities.waiting import WaitingMarket

# From far away, and from near the answer.
_NEWTON_ROUNDS, _FINISHING_ROUNDS = 12, 3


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

    def minimum(self) -> tuple[Equilibrium, bool]:
        """The last round's answer, and whether it is an equilibrium. The rounds can cycle."""
        # At price 0 all slopes are 1, for which GAME is quicker.
        lines = straight(self._lines.height, None, self._lines.reserves, self._lines.outside)
        game = Game(lines, entry_order(self._market))
        found = self._repriced(lines, game.minimum, greatest=False)
        step = np.abs(found.prices - lines.reserves).max(initial=0.0)
        return self._settle(found, step, False, _NEWTON_ROUNDS)

    def maximum(self, least: Equilibrium) -> tuple[Equilibrium, bool]:
        rise = common_rise(self._market, least)
        retouch(self._curves, self._lines, least.prices + rise, least.house_of, rise)
        found = self._round(least.prices + rise, rise / 10, greatest=True)
        step = np.abs(found.prices - least.prices - rise).max(initial=0.0)
        return self._settle(found, step, True, _NEWTON_ROUNDS)

    def finish(self, guess: Equilibrium, greatest: bool) -> Iterator[Equilibrium]:
        """The answer, if a few rounds reach it from a guess."""
        step = 0.1 * np.abs(guess.prices).max(initial=0.0)
        envy = retouch(self._curves, self._lines, guess.prices, guess.house_of, step)
        found = self._round(guess.prices, 2 * envy, greatest)
        found, settled = self._settle(found, step, greatest, _FINISHING_ROUNDS)
        if settled:
            yield found

    def _settle(
        self, found: Equilibrium, step: float, greatest: bool, rounds: int
    ) -> tuple[Equilibrium, bool]:
        for _ in range(rounds):
            if not np.isfinite(step):
                break
            envy = retouch(self._curves, self._lines, found.prices, found.house_of, 2 * step)
            if envy == 0:
                return found, True
            last, found = found, self._round(found.prices, 2 * envy, greatest)
            step = np.abs(found.prices - last.prices).max()
        return found, False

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
