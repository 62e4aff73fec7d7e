"""Known masses: the prices of the market with transfers leave nobody waiting (Theorem 5)."""

import math

import numpy as np

from matchsim.markets.common.arrays import Floats
from matchsim.markets.rationing.logit.equilibrium import is_narrow, tilt_for
from matchsim.markets.rationing.logit.market import LogitMarket, excess_demand
from matchsim.markets.rationing.results import Singles, SinglesBracket
from matchsim.markets.rationing.surge.market import (
    Market,
    Pricing,
    at_prices,
    only_pair,
    price_unit,
)
from matchsim.markets.rationing.surge.one_pair import OnePair
from matchsim.markets.rationing.transfers.choo_siow import (
    clear_by_cuts,
    clear_by_prices,
    descend,
    log_matches_at,
)


def zero_loss(market: Market) -> Pricing:
    shape = market.unpriced.alpha.shape
    prices, matches, singles = np.full(shape, np.nan), np.zeros(shape), None
    if pair := only_pair(market):
        one = OnePair(market, *pair)
        prices[pair] = one.zero_loss_price()
        matches[pair] = math.exp(min(one.log_quantities(prices[pair])[:2]))
    elif (logit := LogitMarket(market.unpriced)).open.any():
        prices[logit.open], matches, singles = _clear(market, logit)
    priced = at_prices(market, prices)
    # With no wait, a type's payoff is that of a free choice among its open pairs.
    payoffs = [
        np.logaddexp.reduce(utility / priced.sigma, axis, initial=0, where=~np.isnan(prices))
        for utility, axis in ((priced.alpha, 1), (priced.gamma, 0))
    ]
    return Pricing(
        prices=prices,
        zero_loss_prices=prices,
        matches=matches,
        payoffs=priced.sigma * np.concatenate(payoffs),
        log_expected_loss=-math.inf,
        _singles=singles,
    )


def _clear(market: Market, logit: LogitMarket) -> tuple[Floats, Floats, Singles | SinglesBracket]:
    """The open pairs' prices, the matches, and the evidence for the certificate."""
    riders, drivers = logit.riders, logit.drivers
    weight = market.driver_slope / (market.rider_slope + market.driver_slope)
    joint = weight * logit.alpha + (1 - weight) * logit.gamma
    singles = clear_by_prices(joint, weight, riders, drivers)
    tilt = tilt_for(singles)
    (low, low_cleared), (high, high_cleared) = (
        descend(joint, weight, riders * (1 + change), drivers * (1 - change), singles, tilt / 4)
        for change in (-tilt, tilt)
    )
    evidence: Singles | SinglesBracket = SinglesBracket(low, high)
    narrow = low_cleared and high_cleared and is_narrow(SinglesBracket(low, high))
    if not narrow and (balanced := clear_by_cuts(joint, weight, riders, drivers)):
        singles = evidence = balanced
    prices = price_unit(market) * excess_demand(logit, singles)[joint > -np.inf]
    return prices, logit.restored(np.exp(log_matches_at(singles, joint, weight))), evidence
