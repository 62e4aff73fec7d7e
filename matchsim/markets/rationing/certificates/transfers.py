"""Check that a matching with transfers maximises welfare, by duality."""

import numpy as np

from matchsim.markets.common.arrays import Floats
from matchsim.markets.common.certificate import Certificate
from matchsim.markets.rationing.certificates.shares import wants
from matchsim.markets.rationing.market import Market, has_shocks, open_pairs
from matchsim.markets.rationing.results import Transfers

_TOLERANCE = 1e-7


def certify_transfers(market: Market, result: Transfers) -> Certificate:
    if isinstance(result._evidence, tuple):
        holds = not has_shocks(market) and _meets_payoff_bound(market, result, *result._evidence)
    else:
        holds = has_shocks(market) and _prices_clear(market, result, result._evidence)
    failure = "The matching with transfers could not be shown to maximise welfare."
    return Certificate(() if holds else (failure,))


def _prices_clear(market: Market, result: Transfers, prices: Floats) -> bool:
    """At any prices, the two sides' welfare bounds the maximum from above.

    If demand and supply differ by a share e, leaving that share single loses at most e of it.
    """
    allowed = open_pairs(market)
    if not np.isfinite(prices).all():
        return False
    net_alpha, net_gamma = market.alpha - prices, market.gamma + prices
    demand = wants(market.shocks[0], net_alpha / market.sigma, allowed, market.riders)
    supply = wants(market.shocks[1], net_gamma.T / market.sigma, allowed.T, market.drivers)
    pair_mass = np.minimum(market.riders[:, None], market.drivers)
    for log_amounts in (demand.log_amounts, supply.log_amounts.T):
        amounts = np.exp(log_amounts)
        if not (np.abs(amounts - result.matches) <= _TOLERANCE * amounts + 1e-15 * pair_mass).all():
            return False
    payoffs = np.concatenate([market.riders * demand.payoffs, market.drivers * supply.payoffs])
    masses = np.concatenate([market.riders, market.drivers])
    welfare = market.sigma * payoffs[masses > 0].sum()
    slack = _TOLERANCE * abs(welfare) + 1e-12 * market.sigma * masses.sum()
    return bool(abs(welfare - result.welfare) <= slack)


def _meets_payoff_bound(
    market: Market, result: Transfers, rider_payoffs: Floats, driver_payoffs: Floats
) -> bool:
    """Payoffs that no pair can improve on bound welfare; riders' are raised until that holds."""
    matches = result.matches
    surplus = np.where(open_pairs(market), market.alpha + market.gamma, -np.inf)
    feasible = (
        (matches >= 0).all()
        and (matches.sum(axis=1) <= market.riders).all()
        and (matches.sum(axis=0) <= market.drivers).all()
    )
    if not feasible or not (driver_payoffs >= 0).all():
        return False
    used = matches > 0
    welfare = matches[used] @ surplus[used]
    needed = np.maximum((surplus - driver_payoffs).max(axis=1, initial=0), rider_payoffs)
    bound = market.riders @ needed + market.drivers @ driver_payoffs
    return all(abs(bound - each) <= _TOLERANCE * bound for each in (welfare, result.welfare))
