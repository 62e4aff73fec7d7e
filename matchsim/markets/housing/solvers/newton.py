"""CRRA utility by Newton's method: GAME on each pair's tangent, round after round.

A round's forest is priced again on the true curves. If nobody is then envious, that is the answer,
by Caplin and Leahy's Theorem 3. If not, the tangents' points of contact move towards those prices.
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
from matchsim.markets.housing.solvers.tangents import Curves, bend, reprice, retouch
from matchsim.markets.housing.utilities.separable import Market
from matchsim.markets.housing.utilities.waiting import WaitingMarket

_ROUNDS = 24
# A reach that renews all tangents.
_EVERY_PAIR = 1e100
# As shares of the dearest price: the first stride of a point of contact, the shortest, and the
# error of the lines below which their forest is worth pricing.
_FIRST_STRIDE, _SHORTEST_STRIDE, _NEAR = 0.15, 0.005, 0.02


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
        retouch(self._curves, self._lines, prices, nobody, _EVERY_PAIR)
        return self._lines

    def minimum(self) -> Equilibrium | None:
        """None if the rounds do not settle: where utility is very curved, they can cycle."""
        floor, lines = price_floor(self._market), self._lines
        if (floor > lines.reserves).any():
            self._lines = self.lines_at(floor)._replace(reserves=floor)
            lines, found = self._solve(floor, 0.0, greatest=False)
        else:
            # At price 0 all slopes are 1, for which GAME is quicker.
            lines = straight(lines.height, None, lines.reserves, lines.outside)
            found = Game(lines).minimum
        return self._settle(floor, self._repriced(lines, found, False), greatest=False)

    def maximum(self, least: Equilibrium) -> Equilibrium | None:
        rise = common_rise(self._market, least)
        guess = least.prices + rise
        retouch(self._curves, self._lines, guess, least.house_of, rise)
        found = self._repriced(*self._solve(guess, rise / 10, greatest=True), True)
        return self._settle(guess, found, greatest=True)

    def _settle(self, start: Floats, found: Equilibrium, greatest: bool) -> Equilibrium | None:
        contact, step, is_generated = found.prices, found.prices - start, True
        dearest = np.abs(contact).max(initial=0.0)
        stride = np.full(len(start), _FIRST_STRIDE * dearest)
        for _ in range(_ROUNDS if np.isfinite(dearest) else 0):
            reach = 2 * np.abs(step).max(initial=0.0) if is_generated else _EVERY_PAIR
            envy = retouch(self._curves, self._lines, contact, found.house_of, reach)
            if envy == 0 and is_generated:
                return Equilibrium(contact, found.house_of)
            lines, found = self._solve(
                contact, 2 * envy if is_generated else np.abs(step).max(), greatest
            )
            aim = found.prices.copy()
            bend(self._curves, lines, found.prices, found.buyer_of, aim)
            # Far from the answer, a forest's long chains would only magnify the lines' errors.
            is_near = np.abs(aim - found.prices).max() <= _NEAR * dearest
            aim = self._repriced(lines, found, greatest).prices if is_near else aim
            # A price that turns back takes shorter strides, or the rounds would cycle.
            turns = (aim - contact) * step < 0
            stride = np.where(turns, np.minimum(stride, np.abs(step)) / 2, 1.4 * stride)
            stride = np.maximum(stride, _SHORTEST_STRIDE * dearest)
            moved = np.clip(aim, contact - stride, contact + stride)
            contact, step, is_generated = moved, moved - contact, is_near and (moved == aim).all()
        return None

    def _solve(self, prices: Floats, reach: float, greatest: bool) -> tuple[Lines, Equilibrium]:
        """The lines as GAME leaves them, and their extreme equilibrium."""
        lines, curves, order = self._lines, self._curves, entry_order(self._market, prices)

        def solve(near: Lines) -> Equilibrium:
            nonlocal lines
            lines = near
            if curves.ceiling < np.inf:
                lines = with_kink(near, curves.ceiling, curves.waiting_slopes[:, None])
            game = Game(lines, order, shortcuts=True)
            return game.maximum() if greatest else game.minimum

        found = solve_near(self._lines, prices, reach, solve)
        return lines, found

    def _repriced(self, lines: Lines, found: Equilibrium, greatest: bool) -> Equilibrium:
        holdings = found.house_of, found.buyer_of
        prices = reprice(self._curves, lines, found.prices, *holdings, greatest)
        return Equilibrium(prices, found.house_of)
