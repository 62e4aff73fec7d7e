"""Check a matching without shocks against Galichon and Hsieh's Definition 2, exactly."""

import numpy as np

from matchsim.markets.common.certificate import Certificate
from matchsim.markets.rationing.market import Market
from matchsim.markets.rationing.results import Equilibrium


def certify_stability(market: Market, result: Equilibrium) -> Certificate:
    xs, ys = np.nonzero(result.matches)
    amounts = result.matches[xs, ys]
    if not ((amounts > 0) & (amounts == np.floor(amounts))).all():
        return Certificate(("The matches are not all whole numbers of 0 or more.",))
    failures = []
    sides = (
        ("rider", xs, market.riders, result.single_riders, result.rider_payoffs, market.alpha),
        ("driver", ys, market.drivers, result.single_drivers, result.driver_payoffs, market.gamma),
    )
    for (name, who, masses, singles, payoffs, utility), waits in zip(
        sides, (result.rider_waits, result.driver_waits), strict=True
    ):
        left = masses - np.bincount(who, weights=amounts, minlength=len(masses))
        if (left < 0).any() or not np.array_equal(left, singles):
            failures.append(f"The {name}s' matches and singles do not add up to their masses.")
        if not (payoffs[masses > 0] >= 0).all():
            failures.append(f"A {name}'s payoff is below that of staying single.")
        elif payoffs[left > 0].any():
            failures.append(f"A {name} type with singles has a positive payoff.")
        own_waits = waits[xs, ys]
        explained = (own_waits >= 0).all() and (utility[xs, ys] - payoffs[who] == own_waits).all()
        if not explained or np.count_nonzero(waits) != np.count_nonzero(own_waits):
            failures.append(f"The {name}s' waits are not their utilities less their payoffs.")
    # An empty type blocks nothing, whatever payoff is claimed for it.
    rider_payoffs = np.where(market.riders > 0, result.rider_payoffs, np.inf)
    driver_payoffs = np.where(market.drivers > 0, result.driver_payoffs, np.inf)
    blocking = market.alpha > rider_payoffs[:, None]
    blocking &= market.gamma > driver_payoffs
    if blocking.any():
        x, y = np.argwhere(blocking)[0]
        failures.append(f"Rider type {x} and driver type {y} are a blocking pair.")
    return Certificate(tuple(failures))
