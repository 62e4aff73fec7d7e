"""Tastes from matches and waits, under logit shocks (Galichon and Hsieh's Example 2, inverted)."""

from typing import NamedTuple

import numpy as np

from matchsim.markets.common.arrays import Floats
from matchsim.markets.common.certificate import Certificate
from matchsim.markets.rationing.certificates import certify
from matchsim.markets.rationing.certificates.equilibrium import TOLERANCE
from matchsim.markets.rationing.market import Market
from matchsim.markets.rationing.solver import solve


class Observed(NamedTuple):
    """Matrices are (X, Y). A type that matches has singles, and one side of a pair has no wait."""

    matches: Floats
    rider_waits: Floats
    driver_waits: Floats
    single_riders: Floats
    single_drivers: Floats


def estimate_market(data: Observed, sigma: float) -> Market:
    """Utility is the wait plus sigma times the log odds of the match against staying single.

    A pair with no matches is forbidden.
    """
    xs, ys = np.nonzero(data.matches)
    alpha, gamma = np.full((2, *data.matches.shape), -np.inf)
    matches = data.matches[xs, ys]
    alpha[xs, ys] = data.rider_waits[xs, ys] + sigma * np.log(matches / data.single_riders[xs])
    gamma[xs, ys] = data.driver_waits[xs, ys] + sigma * np.log(matches / data.single_drivers[ys])
    riders = data.single_riders + data.matches.sum(axis=1)
    drivers = data.single_drivers + data.matches.sum(axis=0)
    return Market(alpha, gamma, riders, drivers, sigma=sigma)


def certify_estimate(data: Observed, market: Market) -> Certificate:
    """Solve the estimated market afresh. Its certified equilibrium must be the data."""
    result = solve(market)
    certificate = certify(market, result)
    matched = data.matches > 0
    failures = []
    for name, seen in data._asdict().items():
        found, unit = getattr(result, name), seen
        if name.endswith("waits"):
            found, unit = np.where(matched, found, seen), np.maximum(seen, market.sigma)
        if certificate and not (np.abs(found - seen) <= TOLERANCE * unit).all():
            failures.append(name.replace("_", " "))
    if failures:
        failure = (
            f"Solving the estimated market does not give back the {', '.join(failures)}. This "
            "happens if the singles are so few that they are lost in rounding beside the matches."
        )
        return Certificate((failure,))
    return certificate
