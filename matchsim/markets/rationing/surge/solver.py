"""Find the surge prices by the method that suits the market."""

import math
from numbers import Integral

import numpy as np

from matchsim.errors import InputError
from matchsim.markets.rationing.logit.equilibrium import (
    LogitMarket,
    excess_demand,
    is_narrow,
    tilt_for,
)
from matchsim.markets.rationing.logit.many_digits import logs_of
from matchsim.markets.rationing.market import open_pairs
from matchsim.markets.rationing.results import PreciseSingles, SinglesBracket
from matchsim.markets.rationing.surge.market import (
    Market,
    Pricing,
    only_pair,
    price_unit,
    total_volatility,
)
from matchsim.markets.rationing.surge.one_pair import OnePair
from matchsim.markets.rationing.surge.precise import clear_precisely
from matchsim.markets.rationing.surge.sampled import SampleLoss, draw_masses, minimise
from matchsim.markets.rationing.transfers.choo_siow import clear_by_prices, descend, log_matches_at


def solve(market: Market, *, samples: int = 200, seed: int | np.random.Generator = 0) -> Pricing:
    """The prices that minimise the expected loss (Galichon and Hsieh, section 5.4).

    The linear loss also vanishes at prices so extreme that nobody matches. Its best price is the
    local minimum downhill from the zero-loss price, and NaN if there is none. Pass the result to
    ``certify``.

    Parameters
    ----------
    market : Market
    samples, seed
        The number of draws of the masses, and their source. Only several pairs with uncertain
        masses need them.
    """
    if not isinstance(samples, Integral) or not 2 <= samples <= 100_000:
        raise InputError(f"samples must be a whole number from 2 to 100,000, not {samples!r}.")
    pair = only_pair(market)
    if pair:
        return _price_one_pair(market, pair)
    known = _zero_loss(market)
    allowed = open_pairs(market.unpriced)
    if not total_volatility(market) or not allowed.any():
        return known
    generator = np.random.default_rng(seed)
    searched, fresh = (draw_masses(market, generator, samples) for _ in range(2))
    prices = known.prices.copy()
    prices[allowed] = minimise(SampleLoss(market, searched), prices[allowed])
    log_loss, error, _, matches = SampleLoss(market, fresh).evaluate(prices[allowed])
    return Pricing(
        prices, known.prices, matches, log_loss, error, known._bracket, (searched, fresh)
    )


def _price_one_pair(market: Market, pair: tuple[int, int]) -> Pricing:
    one = OnePair(market, *pair)
    shape = market.unpriced.alpha.shape
    prices, zero_loss, matches = np.full(shape, np.nan), np.full(shape, np.nan), np.zeros(shape)
    price = zero_loss[pair] = one.zero_loss_price()
    log_loss = -math.inf
    if one.volatility:
        price = one.best_price(price)
        log_loss = math.nan if math.isnan(price) else float(one.log_loss(np.array([price]))[0])
    prices[pair] = price
    matches[pair] = math.nan if math.isnan(price) else one.expected_matches(price)
    return Pricing(prices, zero_loss, matches, log_loss, 0.0, None)


def _zero_loss(market: Market) -> Pricing:
    """Theorem 5: the prices of the market with transfers leave nobody waiting."""
    logit = LogitMarket(market.unpriced)
    riders, drivers = logit.riders, logit.drivers
    weight = market.driver_slope / (market.rider_slope + market.driver_slope)
    joint = weight * logit.alpha + (1 - weight) * logit.gamma
    prices = np.full(logit.open.shape, np.nan)
    if not logit.open.any():
        return Pricing(prices, prices, np.zeros(prices.shape), -math.inf, 0.0, None)
    singles = clear_by_prices(joint, weight, riders, drivers)
    tilt = tilt_for(singles)
    (low, low_cleared), (high, high_cleared) = (
        descend(joint, weight, riders * (1 + change), drivers * (1 - change), singles, tilt / 4)
        for change in (-tilt, tilt)
    )
    evidence: SinglesBracket | PreciseSingles = SinglesBracket(low, high)
    narrow = low_cleared and high_cleared and is_narrow(SinglesBracket(low, high))
    if not narrow and (precise := clear_precisely(market, logit)):
        singles, evidence = logs_of(precise), precise
    prices[logit.open] = price_unit(market) * excess_demand(logit, singles)[joint > -np.inf]
    matches = logit.restored(np.exp(log_matches_at(singles, joint, weight)))
    return Pricing(prices, prices, matches, -math.inf, 0.0, evidence)
