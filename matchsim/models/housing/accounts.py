"""Who gets what in one equilibrium, in money and against the true reserves."""

from dataclasses import dataclass

import numpy as np

from matchsim.markets.common.arrays import Floats
from matchsim.markets.housing import Equilibrium, Market, PiecewiseMarket, Policy
from matchsim.markets.housing.policy.results import PolicyEquilibrium
from matchsim.markets.housing.results import rounded
from matchsim.models.common.policy import ACCOUNTS


@dataclass(frozen=True)
class Accounts:
    """``paid`` and ``waits`` are by buyer, and NaN without a house. A wait is in utility."""

    paid: Floats
    waits: Floats
    buyer_payoffs: Floats
    seller_payoffs: Floats
    tax_revenue: float
    waiting_cost: float

    def metrics(self, end: str) -> dict[str, float]:
        surpluses = self.buyer_payoffs.sum(), self.seller_payoffs.sum()
        totals = (*surpluses, self.tax_revenue, self.waiting_cost)
        return {f"{name}_at_{end}": float(x) for name, x in zip(ACCOUNTS, totals, strict=True)}


def settle(
    acting: Market | PiecewiseMarket, reserves: Floats, policy: Policy, found: Equilibrium
) -> Accounts:
    """A buyer's payoff is the gain in utility, over the marginal utility of wealth."""
    buyers, houses = found.trades
    prices = rounded(found.prices[houses])
    paid, waits = np.full((2, acting.shape[0]), np.nan)
    paid[buyers], waits[buyers] = prices, 0.0
    payoffs, waiting_costs = rounded(acting.held_surplus(found)), np.zeros(len(paid))
    if isinstance(acting, Market):
        if isinstance(found, PolicyEquilibrium):
            waits[buyers] = found.waits[houses]
            np.divide(waits, acting.marginal_utility(), out=waiting_costs, where=waits > 0)
        payoffs[buyers[acting.drains(buyers, prices)]] = np.nan
    margins = np.zeros(len(reserves))
    margins[houses] = (1 - policy.tax) * (prices - policy.break_even(rounded(reserves))[houses])
    revenue = policy.tax * prices.sum() + policy.unit_tax * len(prices) + 0.0
    # Nobody does worse than by staying out, but for rounding.
    payoffs = np.maximum(payoffs - waiting_costs, 0)
    return Accounts(paid, waits, payoffs, margins, revenue, waiting_costs.sum())
