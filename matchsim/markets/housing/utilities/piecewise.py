"""Markets in which each pair's utility is piecewise linear in the price."""

from collections.abc import Callable
from fractions import Fraction
from functools import partial
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from matchsim.errors import InputError
from matchsim.markets.common.arrays import LARGEST, Bools, Floats, Ints
from matchsim.markets.common.validation import as_floats, one_each
from matchsim.markets.housing.market import AnyMarket, PairError, Partials, checked_shape
from matchsim.markets.housing.results import Equilibrium
from matchsim.markets.housing.solvers.game_tree import MANY, Lines


class PiecewiseMarket(AnyMarket):
    """Utility is given at two or more knots a pair, and extended linearly past the ends.

    Parameters
    ----------
    buyers, houses : (knots,)
        The pair of each knot, in any order. A pair with no knots cannot trade.
    prices, utilities : (knots,)
        A pair's utility must fall strictly as its price rises.
    shape
        The numbers of buyers and of houses; by default the least that hold the knots.
    reserves : number or (houses,)
    outside : number or (buyers,)
        The utility of staying out.
    seller_utilities : (knots,)
        Makes the market two-sided. The seller's utility, which must rise strictly, then plays the
        price: ``reserves`` and the prices of every result are sellers' utilities, and
        ``transfers`` gives the money that changes hands.
    exact
        Work in ``Fraction`` objects. A float stands for the decimal that it prints as.
    """

    def __init__(
        self,
        buyers: ArrayLike,
        houses: ArrayLike,
        prices: ArrayLike,
        utilities: ArrayLike,
        *,
        shape: tuple[int, int] | None = None,
        reserves: ArrayLike = 0,
        outside: ArrayLike = 0,
        seller_utilities: ArrayLike | None = None,
        exact: bool = False,
    ) -> None:
        self.exact, numbers = exact, partial(numbers_for_each, exact=exact)
        self.shape, pairs = _pairs(buyers, houses, shape)
        self.reserves = numbers("reserves", reserves, self.shape[1])
        self.outside = numbers("outside", outside, self.shape[0])
        money = numbers("prices", prices, len(pairs))
        order = np.lexsort((as_floats("prices", prices) + np.zeros(len(pairs)), pairs))
        #: The knots, by pair and then by price. A pair is ``buyer * houses + house``.
        self.pairs = pairs[order]
        self.knot_price = self._money = money[order]
        self.knot_utility = numbers("utilities", utilities, len(pairs))[order]
        if seller_utilities is not None:
            self.knot_price = numbers("seller_utilities", seller_utilities, len(pairs))[order]
        self._check_knots(order)
        self._index()

    @classmethod
    def unchecked(
        cls, pairs: Ints, prices: Floats, utilities: Floats, reserves: Floats, outside: Floats
    ) -> Self:
        """A market from knots that are known to be sound, and in order."""
        market = cls.__new__(cls)
        market.exact, market.shape = reserves.dtype == object, (len(outside), len(reserves))
        market.pairs, market.reserves, market.outside = pairs, reserves, outside
        market.knot_price, market._money, market.knot_utility = prices, prices, utilities
        market._index()
        return market

    def surplus(self, buyers: Ints, houses: Ints, prices: Floats) -> Floats:
        buyers, houses, prices = np.broadcast_arrays(buyers, houses, prices)
        surplus = np.full(prices.shape, -np.inf, dtype=self.reserves.dtype)
        present = self.present[buyers, houses]
        buyers, houses, prices = buyers[present], houses[present], prices[present]
        knot = self.segment(buyers, houses, prices)
        fall = self.slopes[knot] * (prices - self.knot_price[knot])
        surplus[present] = (self.knot_utility[knot] - self.outside[buyers]) - fall
        return surplus

    def partials(self, buyers: Ints, houses: Ints, prices: Floats) -> Partials:
        """At a kink, the derivative in the price is NaN."""
        near = 1e-9 * np.maximum(np.abs(prices), self.price_scale[houses])
        left = self.slopes[self.segment(buyers, houses, prices - near)]
        right = self.slopes[self.segment(buyers, houses, prices + near)]
        slope = np.where(np.isclose(left, right, rtol=1e-9, atol=0), right, np.nan)
        return Partials(-slope, np.ones_like(slope), -np.ones_like(slope))

    def transfers(self, equilibrium: Equilibrium) -> Floats:
        """(houses,): the money that each seller receives; NaN for an unsold house."""
        buyers, houses = equilibrium.trades
        prices = equilibrium.prices[houses]
        knot = self.segment(buyers, houses, prices)
        share = (prices - self.knot_price[knot]) / np.diff(self.knot_price)[knot]
        transfers = np.full(self.shape[1], np.nan, dtype=self.reserves.dtype)
        transfers[houses] = self._money[knot] + share * np.diff(self._money)[knot]
        return transfers

    def segment(self, buyers: Ints, houses: Ints, prices: Floats) -> Ints:
        """The knot that starts each present pair's segment at a price: at a kink, the next."""
        return self._search(buyers, houses, lambda knots: self.knot_price[knots] <= prices)

    def _search(self, buyers: Ints, houses: Ints, is_passed: Callable[[Ints], Bools]) -> Ints:
        pairs = buyers * self.shape[1] + houses
        low, high = self.first_knot[pairs], self.first_knot[pairs + 1] - 2
        while (low < high).any():
            middle = (low + high + 1) // 2
            reached = is_passed(middle) | (low == high)
            low, high = np.where(reached, middle, low), np.where(reached, high, middle - 1)
        return low

    def lines(self) -> Lines:
        """The market as GAME takes it: fresh lines at the reserves, and the kinks above them."""
        heights = self.knot_utility + self.slopes * self.knot_price
        buyers, houses = np.nonzero(self.present)
        height, slope = np.full(self.shape, -np.inf), np.ones(self.shape)
        start = self.segment(buyers, houses, self.reserves[houses])
        height[self.present], slope[self.present] = heights[start], self.slopes[start]
        inner = 1 + np.flatnonzero(self.pairs[2:] == self.pairs[:-2])
        buyers, houses = np.divmod(self.pairs[inner], max(self.shape[1], 1))
        prices = self.knot_price[inner]
        # Past their limit, a buyer stays out along either line.
        matters = (self.knot_utility[inner] >= self.outside[buyers]) | (self.shape[0] <= MANY)
        order = np.flatnonzero(matters & (prices > self.reserves[houses]))
        order = order[np.lexsort((prices[order], houses[order]))]
        kinks = np.column_stack([x[inner[order]] for x in (self.knot_price, heights, self.slopes)])
        first_kink = np.searchsorted(houses[order], np.arange(self.shape[1] + 1))
        return Lines(height, slope, self.reserves, self.outside, first_kink, buyers[order], kinks)

    def dual(self) -> Self:
        """The market in which sellers shop for buyers, whose prices are their utilities."""
        buyers, houses = np.divmod(self.pairs[::-1], max(self.shape[1], 1))
        pairs = houses * self.shape[0] + buyers
        order = np.argsort(pairs, kind="stable")
        prices, utilities = self.knot_utility[::-1][order], self.knot_price[::-1][order]
        return self.unchecked(pairs[order], prices, utilities, self.outside, self.reserves)

    def converted(self, *, exact: bool) -> Self:
        """The same market in floats, or in fractions. Only the original knows its ``transfers``."""
        if exact == self.exact:
            return self
        arrays = self.knot_price, self.knot_utility, self.reserves, self.outside
        numbers = (_as_fractions(x) if exact else x.astype(np.float64) for x in arrays)
        return self.unchecked(self.pairs, *numbers)

    def limits_of(self, buyers: Ints, houses: Ints) -> Floats:
        buyers, houses = np.broadcast_arrays(buyers, houses)
        limits = np.full(buyers.shape, -np.inf, dtype=self.reserves.dtype)
        present = self.present[buyers, houses]
        buyers, houses = buyers[present], houses[present]
        outside, reserves = self.outside[buyers], self.reserves[houses]
        end = 1 + self._search(buyers, houses, lambda knots: self.knot_utility[knots] > outside)
        price, utility = self.knot_price[end], self.knot_utility[end]
        rate = (price - self.knot_price[end - 1]) / (self.knot_utility[end - 1] - utility)
        limits[present] = ((price - reserves) - rate * (outside - utility)) + reserves
        return limits

    def _index(self) -> None:
        counts = np.bincount(self.pairs, minlength=self.shape[0] * self.shape[1])
        self.first_knot = np.append(0, counts.cumsum())
        #: (buyers, houses): whether a pair has knots.
        self.present = counts.reshape(self.shape) > 0
        #: How fast utility falls to the right of each knot, other than a pair's last.
        self.slopes = np.ones_like(self.knot_price)
        same = self.pairs[1:] == self.pairs[:-1]
        fall = -np.diff(self.knot_utility)
        np.divide(fall, np.diff(self.knot_price), out=self.slopes[:-1], where=same)

    def _check_knots(self, order: Ints) -> None:
        same = self.pairs[1:] == self.pairs[:-1]
        step, fall = np.diff(self.knot_price), -np.diff(self.knot_utility)
        lone = ~(np.append(same, False) | np.append(False, same))[: len(order)]
        faults = {
            "there is only one knot. Give the utility at two or more prices.": lone,
            "a price is given twice. Keep one knot for each price.": np.diff(self._money) == 0,
            "utility must fall strictly as the price rises. Mend this knot.": fall <= 0,
            "the seller's utility must rise strictly with the price. Mend this knot.": step <= 0,
            "utility is too steep or too flat for floating point. Move this knot.": (
                np.maximum(step, fall) > LARGEST * np.minimum(step, fall)
            ),
        }
        for cause, found in faults.items():
            at = found if found is lone else np.append(False, found & same)
            if at.any():
                knot = at.argmax()
                buyer, house = divmod(self.pairs[knot], self.shape[1])
                raise PairError(buyer, house, cause, int(order[knot]))


def _pairs(
    buyers: ArrayLike, houses: ArrayLike, shape: tuple[int, int] | None
) -> tuple[tuple[int, int], Ints]:
    sides = [np.asarray(buyers), np.asarray(houses)]
    whole = all(side.ndim == 1 and (side.dtype.kind in "iu" or not side.size) for side in sides)
    if not whole or sides[0].shape != sides[1].shape:
        raise InputError("buyers and houses must be integer arrays with one entry for each knot.")
    rows, columns = (side.astype(np.int64) for side in sides)
    needed = int(rows.max(initial=-1)) + 1, int(columns.max(initial=-1)) + 1
    shape = needed if shape is None else checked_shape(shape)
    if min(rows.min(initial=0), columns.min(initial=0), *np.subtract(shape, needed)) < 0:
        raise InputError(f"buyers and houses must count from 0 and lie within the shape {shape}.")
    return shape, rows * shape[1] + columns


def numbers_for_each(name: str, given: ArrayLike, count: int, exact: bool) -> Floats:
    floats = one_each(name, given, count)
    return _as_fractions(np.broadcast_to(np.array(given, object), count)) if exact else floats


def _as_fractions(numbers: np.ndarray) -> np.ndarray:
    exact = (x if isinstance(x, Fraction) else Fraction(str(x)) for x in numbers.tolist())
    return np.fromiter(exact, dtype=object, count=len(numbers))
