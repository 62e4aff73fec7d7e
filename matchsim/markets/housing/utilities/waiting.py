"""A separable market under a price ceiling, which waiting clears."""

from functools import cached_property

import numpy as np

from matchsim.errors import InputError
from matchsim.markets.common.arrays import Floats, Ints
from matchsim.markets.housing.market import AnyMarket
from matchsim.markets.housing.utilities.separable import Market

# Past this, in logs, a product of two buyers' costs of waiting leaves the range of floating point.
_WIDEST_SPREAD = 200.0


class WaitingMarket(AnyMarket):
    """Its prices are shadow prices: a buyer pays up to the ceiling, and waits for the rest.

    A wait costs everybody the same utility. Utility can be on any scale, so a wait enters a shadow
    price at a rate, ``unit``, that keeps it about as large as the money that it replaces.
    """

    def __init__(self, uncapped: Market, ceiling: float) -> None:
        self.uncapped, self.ceiling = uncapped, float(ceiling)
        self.shape, self.reserves = uncapped.shape, uncapped.reserves
        self.outside = uncapped.outside
        everybody = np.arange(self.shape[0])
        best = uncapped.gains.max(axis=1, initial=-np.inf)
        spare = best - uncapped.cost(everybody, np.full(len(best), self.ceiling))
        held_back = uncapped.price_costing(everybody, best) - ceiling
        keen = (spare > 0) & (held_back > 0)
        marginal = uncapped.log_marginal_utility()
        rates = np.log(spare[keen] / held_back[keen]) + marginal[keen]
        unit = np.median(rates) if keen.any() else 0.0
        if np.abs(unit - marginal[keen]).max(initial=abs(unit) / 2) > _WIDEST_SPREAD:
            raise InputError(
                "The cost of waiting leaves the range of floating point. Lower the risk aversion, "
                "or state money in units that bring wealth nearer to 1."
            )
        #: The utility lost for each unit of a shadow price above the ceiling.
        self.unit = float(np.exp(unit))
        #: (buyers,): the same in the units of ``gains``. Those who would never wait have 1.
        self.waiting_slopes = np.exp(np.where(keen, unit - marginal, 0.0))

    def worth_and_cost(self, buyers: Ints, houses: Ints, prices: Floats) -> tuple[Floats, Floats]:
        worth, cost = self.uncapped.worth_and_cost(buyers, houses, np.minimum(prices, self.ceiling))
        return worth, cost + self.waiting_cost(buyers, prices)

    def surplus(self, buyers: Ints, houses: Ints, prices: Floats) -> Floats:
        return np.subtract(*self.worth_and_cost(buyers, houses, prices))

    def waiting_cost(self, buyers: Ints, prices: Floats) -> Floats:
        """The wait over the marginal utility of the buyer's wealth."""
        return self.waiting_slopes[buyers] * np.maximum(prices - self.ceiling, 0)

    def limits_of(self, buyers: Ints, houses: Ints) -> Floats:
        at_ceiling = self.uncapped.surplus(buyers, houses, np.array(self.ceiling))
        waiting = self.ceiling + at_ceiling / self.waiting_slopes[buyers]
        return np.where(at_ceiling > 0, waiting, self.uncapped.limits_of(buyers, houses))

    @cached_property
    def price_scale(self) -> Floats:
        return self.uncapped.price_scale
