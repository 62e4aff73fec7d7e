"""Find the surge prices by the method that suits the market."""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from matchsim.markets.common.arrays import Floats
from matchsim.markets.common.validation import as_count
from matchsim.markets.rationing.market import open_pairs
from matchsim.markets.rationing.solver import solve as solve_waiting
from matchsim.markets.rationing.surge.market import Group, Market, Pricing, Tariff, total_loss
from matchsim.markets.rationing.surge.one_pair import OnePair
from matchsim.markets.rationing.surge.several_pairs import estimate_loss, search_prices
from matchsim.markets.rationing.surge.zero_loss import zero_loss

MOST_SAMPLES = 100_000


def solve(market: Market, *, samples: int = 200, seed: int | np.random.Generator = 0) -> Pricing:
    """The prices that minimise the expected loss (Galichon and Hsieh, section 5.4).

    The linear loss also vanishes at prices so extreme that nobody matches. Its best price is the
    local minimum downhill from the zero-loss price, and NaN if there is none. Pass the result to
    ``certify``.

    Parameters
    ----------
    market : Market
    samples, seed
        The search takes 6 to 10 times ``samples`` draws of the masses, from this source. Only pairs
        that share a type need them, and only with uncertain masses.
    """
    as_count("samples", samples, 2, MOST_SAMPLES)
    known = zero_loss(market)
    if not market.total_volatility:
        return known
    generator = np.random.default_rng(seed)

    def best(group: Group) -> Tariff:
        start, own = known.prices[group.block], group.market
        if start.size == 1:
            price = OnePair(own, 0, 0).best_price(start[0, 0])
            return _no_best_prices(own, None) if math.isnan(price) else _one_pair(own, price)
        allowed = open_pairs(own.unpriced)
        found = search_prices(own, start[allowed], samples, generator)
        if 0 < (out := own.priced_out(found, start)).sum() < allowed.sum():
            # A pair with little loss lags behind the others, and so can be left outside its valley.
            start = found.prices + out * _to_end_waits(own, found.prices)
            found = search_prices(own, start[allowed], samples, generator)
        return _no_best_prices(own, found) if own.priced_out(found, start).any() else found

    return replace(known, **vars(_by_groups(market, best)))


def assess(
    market: Market, prices: ArrayLike, *, samples: int = 200, seed: int | np.random.Generator = 0
) -> Tariff:
    """The expected loss at given prices: one number, or (X, Y). Pass the result to ``certify``."""
    as_count("samples", samples, 2, MOST_SAMPLES)
    tariff = market.as_tariff(prices)
    if not market.total_volatility:
        found = solve_waiting(market.at_prices(tariff))
        return Tariff(
            prices=tariff,
            matches=found.matches,
            payoffs=np.nan_to_num(np.append(found.rider_payoffs, found.driver_payoffs)),
            log_expected_loss=market.log_loss_of(found),
            _evidence=found,
        )
    generator = np.random.default_rng(seed)

    def given(group: Group) -> Tariff:
        own = tariff[group.block][open_pairs(group.market.unpriced)]
        if len(own) > 1:
            return estimate_loss(group.market, own, samples, generator)
        return _one_pair(group.market, own[0])

    return _by_groups(market, given)


def _to_end_waits(market: Market, prices: Floats) -> Floats:
    """The change in each price that would end its pair's wait, if no type's payoff moved."""
    found = solve_waiting(market.at_prices(prices))
    return (found.rider_waits - found.driver_waits) / (market.rider_slope + market.driver_slope)


def _by_groups(market: Market, find: Callable[[Group], Tariff]) -> Tariff:
    shape = market.unpriced.alpha.shape
    prices, matches, payoffs = np.full(shape, np.nan), np.zeros(shape), np.zeros(sum(shape))
    parts = []
    for group in market.linked_groups():
        parts.append(part := find(group))
        prices[group.block], matches[group.block] = part.prices, part.matches
        payoffs[group.types] = part.payoffs
    log_loss, error = total_loss(parts)
    return Tariff(
        prices=prices,
        matches=matches,
        payoffs=payoffs,
        log_expected_loss=log_loss,
        standard_error=error,
        _evidence=parts,
    )


def _one_pair(market: Market, price: float) -> Tariff:
    one = OnePair(market, 0, 0)
    return Tariff(
        prices=np.array([[price]]),
        matches=np.array([[one.expected_matches(price)]]),
        payoffs=one.expected_payoffs(price),
        log_expected_loss=float(one.log_loss(np.array([price]))[0]),
    )


def _no_best_prices(market: Market, end: Tariff | None) -> Tariff:
    matches = np.where(open_pairs(market.unpriced), np.nan, 0)
    return Tariff(
        prices=matches * np.nan,
        matches=matches,
        payoffs=np.full(sum(matches.shape), np.nan),
        log_expected_loss=math.nan,
        _evidence=end,
    )
