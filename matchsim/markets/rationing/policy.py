"""A fixed fare, and more or fewer people on a side."""

from dataclasses import dataclass

import numpy as np

from matchsim.markets.common.arrays import Floats
from matchsim.markets.rationing.decimals import as_typed
from matchsim.markets.rationing.market import Market, has_shocks


@dataclass(frozen=True)
class Policy:
    """Each matched rider pays its driver ``fare``. The scales multiply every mass of a side."""

    fare: float = 0.0
    rider_scale: float = 1.0
    driver_scale: float = 1.0


def under_policy(market: Market, policy: Policy) -> Market:
    """The market that people then face. Without shocks, masses are rounded to whole people."""
    if policy == Policy():
        return market
    masses = scaled(market.riders, policy.rider_scale), scaled(market.drivers, policy.driver_scale)
    alpha, gamma = market.alpha - policy.fare, market.gamma + policy.fare
    if has_shocks(market):
        return Market(alpha, gamma, *masses, shocks=market.shocks, sigma=market.sigma)
    return Market(alpha, gamma, *map(rounded_keeping_total, masses), shocks="none")


def scaled(masses: Floats, scale: float) -> Floats:
    """The products of the decimals as typed, so that 1.1 × 50 riders balance 55 drivers."""
    if scale == 1:
        return masses
    return np.array([float(as_typed(mass) * as_typed(scale)) for mass in masses])


def rounded_keeping_total(masses: Floats) -> Floats:
    return np.diff(np.rint(np.cumsum(masses)), prepend=0)
