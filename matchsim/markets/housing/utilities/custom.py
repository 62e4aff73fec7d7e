"""Markets with a utility function of the user's own."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from matchsim.errors import InputError
from matchsim.markets.common.arrays import LARGEST, Bools, Floats, Ints
from matchsim.markets.common.validation import one_each
from matchsim.markets.housing.market import AnyMarket, PairError, checked_shape

_PROBES = 8
# A share of a pair's surplus at the reserve: a greater drop between neighbouring floats is a jump.
_JUMP = 1e-3


class CustomMarket(AnyMarket):
    """Utility is ``function(buyer, house, price)``: continuous, and strictly falling in the price.

    Parameters
    ----------
    function
        Takes two positions and a price. Minus infinity means that the pair cannot trade.
    shape
        The numbers of buyers and of houses.
    reserves : number or (houses,)
    outside : number or (buyers,)
        The utility of staying out.
    wealth : number or (buyers,)
        If given, the function is only ever asked about lower prices.
    vectorized
        Whether the function takes three arrays of one length, which is much faster.

    Raises
    ------
    InputError
        If utility is seen to rise, to jump or to be NaN, if a budget binds, or if a buyer would pay
        any price. Only a few prices are probed: that utility falls between them is your promise.
    """

    def __init__(
        self,
        function: Callable[[Any, Any, Any], Any],
        shape: tuple[int, int],
        *,
        reserves: ArrayLike = 0.0,
        outside: ArrayLike = 0.0,
        wealth: ArrayLike | None = None,
        vectorized: bool = False,
    ) -> None:
        if not callable(function):
            raise InputError("function must be callable, as function(buyer, house, price).")
        self.shape = buyers, houses = checked_shape(shape)
        self.reserves = one_each("reserves", reserves, houses)
        self.outside = one_each("outside", outside, buyers)
        self.wealth = (
            np.full(buyers, np.inf) if wealth is None else one_each("wealth", wealth, buyers)
        )
        self._function = function if vectorized else np.vectorize(function, otypes=[np.float64])
        self.limits = self._limits()

    def surplus(self, buyers: Ints, houses: Ints, prices: Floats) -> Floats:
        buyers, houses, prices = np.broadcast_arrays(buyers, houses, prices)
        surplus = np.full(prices.shape, -np.inf)
        within = prices < self.wealth[buyers]
        buyers, houses, prices = buyers[within], houses[within], prices[within]
        with np.errstate(all="ignore"):
            utility = np.asarray(self._function(buyers, houses, prices), dtype=np.float64)
        if utility.shape != prices.shape:
            raise InputError("A vectorized function must return one utility for each price.")
        cause = "utility is NaN or infinite at the price {}. If that is beyond them, give wealth."
        _refuse(~(utility < np.inf), buyers, houses, prices, cause)
        surplus[within] = utility - self.outside[buyers]
        return surplus

    def limits_of(self, buyers: Ints, houses: Ints) -> Floats:
        return self.limits[buyers, houses]

    def _limits(self) -> Floats:
        """By bisection, for the pairs that gain at the reserve."""
        at_reserve = self.surplus(*np.indices(self.shape, sparse=True), self.reserves)
        buyers, houses = np.nonzero(at_reserve > 0)
        low, high = self._bracket(buyers, houses)
        unsettled = np.arange(len(low))
        while len(unsettled):
            middle = (low[unsettled] + high[unsettled]) / 2
            between = (low[unsettled] < middle) & (middle < high[unsettled])
            unsettled, middle = unsettled[between], middle[between]
            gains = self.surplus(buyers[unsettled], houses[unsettled], middle) > 0
            low[unsettled[gains]], high[unsettled[~gains]] = middle[gains], middle[~gains]
        self._probe(buyers, houses, low, at_reserve[buyers, houses])
        limits = np.full(self.shape, -np.inf)
        limits[buyers, houses] = high
        return limits

    def _bracket(self, buyers: Ints, houses: Ints) -> tuple[Floats, Floats]:
        """A price at which each pair gains, and one at which it does not."""
        low = self.reserves[houses]
        high = low + np.maximum(np.abs(low), 1.0)
        gaining = np.arange(len(low))
        while len(gaining):
            gaining = gaining[self.surplus(buyers[gaining], houses[gaining], high[gaining]) > 0]
            low[gaining], high[gaining] = high[gaining], 3 * high[gaining] - 2 * low[gaining]
            cause = "the buyer would pay even {}. Make utility fall below the outside option."
            _refuse(low > LARGEST, buyers, houses, low, cause)
        return low, high

    def _probe(self, buyers: Ints, houses: Ints, last: Floats, at_reserve: Floats) -> None:
        """Check that surplus falls, from the reserve to nothing at the last price with a gain."""
        reserves, before = self.reserves[houses], at_reserve
        noise = 1e-12 * (at_reserve + np.abs(self.outside[buyers]))
        for share in np.linspace(1, 0, _PROBES + 1)[1:]:
            prices = last - share * (last - reserves)
            surplus = self.surplus(buyers, houses, prices)
            cause = "utility rises on the way to the price {}. It must fall as the price rises."
            _refuse(surplus > before + noise, buyers, houses, prices, cause)
            before = surplus
        cause = (
            "the budget binds, or utility jumps, at the price {}: the buyer still gains there, and "
            "not just above, so there may be no equilibrium. Make utility fall continuously."
        )
        rounding = last - reserves < 1e-9 * np.abs(last)
        _refuse((before > _JUMP * at_reserve + noise) & ~rounding, buyers, houses, last, cause)


def _refuse(faulty: Bools, buyers: Ints, houses: Ints, prices: Floats, cause: str) -> None:
    if faulty.any():
        first = faulty.argmax()
        raise PairError(buyers[first], houses[first], cause.format(f"{prices[first]:g}"))
