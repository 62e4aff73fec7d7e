"""Checks equilibrium under a policy by its own definition, against the true reserves.

A seller sells only for a price that leaves it its reserve after tax, and stays out if the ceiling
does not. One who fails to sell would gain nothing by it, or is held at the floor. Buyers wait only
at the ceiling, and each holds what is best, counting the money and the wait.
"""

import numpy as np

from matchsim.markets.common.arrays import Bools
from matchsim.markets.common.certificate import Certificate
from matchsim.markets.common.policy import Policy
from matchsim.markets.housing.certificate import (
    breaches,
    demand,
    first_of,
    malformed,
    tolerance_at,
    verdict,
)
from matchsim.markets.housing.policy.results import PolicyEquilibrium, PolicyResult
from matchsim.markets.housing.results import Equilibrium
from matchsim.markets.housing.utilities.separable import Market
from matchsim.markets.housing.utilities.waiting import WaitingMarket


def certify_policy(market: Market, policy: Policy, result: PolicyResult) -> Certificate:
    """Check that a result holds the buyers' best and worst equilibria under a policy."""
    withdrawn = np.isnan(result.minimum.prices)
    if withdrawn.shape != market.reserves.shape:
        return Certificate(("There is not one price for each house.",))
    # A subsidy can bring a house within reach of a buyer's wealth.
    least = np.clip(
        (market.reserves + policy.unit_tax) / (1 - policy.tax), policy.floor, policy.ceiling
    )
    offered = market.without(withdrawn, least)
    buyers = WaitingMarket(offered, policy.ceiling) if policy.ceiling < np.inf else offered
    certificate = Certificate()
    for end, found in (("minimum", result.minimum), ("maximum", result.maximum)):
        certificate &= verdict(_failures(market, buyers, policy, found, withdrawn, end), end)
    return certificate


def _failures(
    market: Market,
    buyers: Market | WaitingMarket,
    policy: Policy,
    found: PolicyEquilibrium,
    withdrawn: Bools,
    end: str,
) -> list[str]:
    if found.prices.shape != withdrawn.shape or found.waits.shape != withdrawn.shape:
        return ["the arrays do not have the market's shape"]
    paid = np.where(withdrawn, policy.ceiling, found.prices)
    shadow = paid + found.waits / buyers.unit if isinstance(buyers, WaitingMarket) else paid
    if failures := malformed(market.shape, Equilibrium(shadow, found.house_of)):
        return failures
    tolerance = tolerance_at(buyers, paid)
    # How far the price could fall before the seller would rather keep the house.
    margin = ((1 - policy.tax) * paid - policy.unit_tax - market.reserves) / (1 - policy.tax)
    leeway = tolerance + 1e-15 * abs(policy.unit_tax) / (1 - policy.tax)
    misplaced = ~(found.waits >= 0) | ((found.waits > 0) & (paid < policy.ceiling))
    failures = [
        *first_of(paid > policy.ceiling, "house {} is priced above the ceiling"),
        *first_of(paid < policy.floor - tolerance, "house {} is priced below the floor"),
        *first_of(misplaced, "house {} has a wait that is negative, or not at the ceiling"),
        *first_of(withdrawn & (margin > leeway), "house {} is kept out, yet could gain by selling"),
    ]
    graph = demand(buyers, shadow)._replace(
        at_reserve=(np.minimum(margin, paid - policy.floor) <= leeway)
        & (shadow - paid <= tolerance),
        below_reserve=~withdrawn & (margin < -leeway),
    )
    return failures or breaches(graph, found, end)
