"""Check an equilibrium under a policy against the true market and the policy's definition."""

import numpy as np

from matchsim.markets.common.arrays import Bools, Floats
from matchsim.markets.common.certificate import Certificate
from matchsim.markets.rationing.certificates.equilibrium import TOLERANCE
from matchsim.markets.rationing.certificates.shares import wants
from matchsim.markets.rationing.market import Market, has_shocks, open_pairs
from matchsim.markets.rationing.policy import Policy
from matchsim.markets.rationing.results import Equilibrium


def certify_policy(market: Market, policy: Policy, result: Equilibrium) -> Certificate:
    """Everybody is counted, and chooses at true utility less the fare paid and the wait.

    ``market`` is the true one. This adds to ``certify``, which bounds the result's error.
    """
    counted = (
        result.matches.sum(axis=1) + result.single_riders,
        result.matches.sum(axis=0) + result.single_drivers,
    )
    masses = policy.rider_scale * market.riders, policy.driver_scale * market.drivers
    failures = []
    for side, found, mass in zip(("rider", "driver"), counted, masses, strict=True):
        # Without shocks a mass is rounded to whole people.
        slack = TOLERANCE * mass if has_shocks(market) else 1 + 1e-15 * mass.sum()
        if not (np.abs(found - mass) <= slack).all():
            failures.append(f"The {side}s do not add up to {side}_scale times their masses.")
    worth = market.alpha - policy.fare, market.gamma + policy.fare
    with np.errstate(all="ignore"):
        if has_shocks(market):
            chosen = _demand_meets_supply(market, worth, masses, result)
        else:
            chosen = _is_stable(worth, result)
    if not chosen:
        failures.append("The matches are not what people choose at this fare and these waits.")
    return Certificate(tuple(failures))


def _demand_meets_supply(
    market: Market, worth: tuple[Floats, Floats], masses: tuple[Floats, Floats], result: Equilibrium
) -> bool:
    allowed, sigma = open_pairs(market), market.sigma
    sides: tuple[tuple[Floats, Bools, Floats, Floats], ...] = (
        (worth[0] - result.rider_waits, allowed, result.matches, result.rider_payoffs),
        ((worth[1] - result.driver_waits).T, allowed.T, result.matches.T, result.driver_payoffs),
    )
    for shocks, mass, (net, options, matches, payoffs) in zip(
        market.shocks, masses, sides, strict=True
    ):
        wanted = wants(shocks, net / sigma, options, mass)
        if not (np.abs(np.exp(wanted.log_amounts) - matches) <= TOLERANCE * mass[:, None]).all():
            return False
        errors = np.abs(wanted.payoffs - payoffs / sigma) / np.maximum(wanted.payoffs, 1)
        if not (errors[mass > 0] <= TOLERANCE).all():
            return False
    return True


def _is_stable(worth: tuple[Floats, Floats], result: Equilibrium) -> bool:
    """No pair gains on both payoffs, and each match gives both after the waits."""
    gains = worth[0] - result.rider_payoffs[:, None], worth[1] - result.driver_payoffs
    matched = result.matches > 0
    return (
        not (np.minimum(*gains) > 0).any()
        and np.array_equal(gains[0][matched], result.rider_waits[matched])
        and np.array_equal(gains[1][matched], result.driver_waits[matched])
    )
