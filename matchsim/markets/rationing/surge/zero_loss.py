"""Known masses: the prices of the market with transfers leave nobody waiting (Theorem 5)."""

import math

import numpy as np

from matchsim.markets.common.arrays import Floats
from matchsim.markets.rationing.logit.equilibrium import tilt_for
from matchsim.markets.rationing.logit.market import LogitMarket
from matchsim.markets.rationing.results import Bracket
from matchsim.markets.rationing.surge.market import Market, Pricing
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
    if pair := market.only_pair:
        one = OnePair(market, *pair)
        prices[pair] = one.zero_loss_price()
        matches[pair] = math.exp(min(one.log_quantities(prices[pair])[:2]))
    elif (logit := LogitMarket(market.unpriced)).open.any():
        prices[logit.open], matches, singles = _clear(market, logit)
    priced = market.at_prices(prices)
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


def _clear(market: Market, logit: LogitMarket) -> tuple[Floats, Floats, Floats | Bracket]:
    """The open pairs' prices, the matches, and the evidence for the certificate."""
    weight = market.driver_slope / (market.rider_slope + market.driver_slope)
    joint = weight * logit.alpha + (1 - weight) * logit.gamma
    singles = clear_by_prices(joint, weight, logit.masses)
    tilt = tilt_for(singles)
    (low, low_cleared), (high, high_cleared) = (
        descend(joint, weight, logit.masses * (1 + logit.tilts(size)), singles, tilt / 4)
        for size in (tilt, -tilt)
    )
    evidence: Floats | Bracket = Bracket(low, high)
    narrow = low_cleared and high_cleared and Bracket(low, high).width <= 2e-7
    if not narrow and (balanced := clear_by_cuts(joint, weight, logit.masses)) is not None:
        singles = evidence = balanced
    prices = market.price_unit * logit.excess(*logit.wanted(singles))[logit.open]
    return prices, logit.restored(np.exp(log_matches_at(singles, joint, weight))), evidence
