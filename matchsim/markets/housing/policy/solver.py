"""Sellers act on other reserves, and buyers at a ceiling on shadow prices."""

import numpy as np

from matchsim.errors import InputError
from matchsim.markets.common.arrays import UNMATCHED, Bools, Ints
from matchsim.markets.common.policy import Policy
from matchsim.markets.housing.certificate import demand
from matchsim.markets.housing.policy.results import PolicyEquilibrium, PolicyResult
from matchsim.markets.housing.results import Equilibrium, Result
from matchsim.markets.housing.solver import solve
from matchsim.markets.housing.utilities.separable import Market
from matchsim.markets.housing.utilities.waiting import WaitingMarket


def solve_policy(
    market: Market,
    policy: Policy,
    *,
    algorithm: str = "auto",
    generator: np.random.Generator | None = None,
) -> PolicyResult:
    """Find the extreme equilibria under a policy. Pass them to ``certify_policy``.

    Parameters
    ----------
    generator
        Draws lots among the sellers tied at the floor. Without it, the first of them sell.
    """
    if not isinstance(market, Market) or policy.rations_by_lottery:
        raise InputError("A policy needs a separable Market, and a ceiling is rationed by waiting.")
    acting, withdrawn = acting_market(market, policy)
    floored = np.flatnonzero(policy.break_even(market.reserves) < policy.floor)
    order, dealt = np.arange(market.shape[1]), acting
    if generator is not None and len(floored) > 1:
        order[floored] = generator.permutation(floored)
        dealt = acting.offering(acting.values.take(order, axis=1), acting.reserves)
    capped = WaitingMarket(dealt, policy.ceiling) if policy.ceiling < np.inf else None
    shadow = solve(capped or dealt, algorithm=algorithm)

    def on_terms(found: Equilibrium) -> PolicyEquilibrium:
        prices = found.prices[np.argsort(order)]
        paid = np.minimum(prices, policy.ceiling)
        waits = (prices - paid) * (capped.unit if capped else 0.0)
        house_of = np.append(order, UNMATCHED)[found.house_of]
        return PolicyEquilibrium(np.where(withdrawn, np.nan, paid), house_of, waits)

    tie_decided = dealt is not acting and _could_sell_instead(capped or dealt, shadow, floored)
    return PolicyResult(on_terms(shadow.minimum), on_terms(shadow.maximum), acting, tie_decided)


def acting_market(market: Market, policy: Policy) -> tuple[Market, Bools]:
    """The market at the least prices that sellers may take, and whom the ceiling keeps out."""
    least = np.maximum(policy.break_even(market.reserves), policy.floor)
    # A seller who just breaks even stays, whatever the last digit says.
    withdrawn = least - policy.ceiling > 1e-15 * np.abs(least)
    return market.without(withdrawn, np.minimum(least, policy.ceiling)), withdrawn


def _could_sell_instead(market: Market | WaitingMarket, result: Result, houses: Ints) -> bool:
    """Whether a buyer would as soon have one of these houses that is unsold."""
    least = result.minimum
    wants = demand(market, least.prices).wants[least.house_of >= 0]
    return bool(wants[:, houses[least.buyer_of[houses] < 0]].any())
