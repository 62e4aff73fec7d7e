"""Linked pairs under uncertainty: a local minimum of the loss, by importance sampling.

The draws that matter depend on the prices. So each round minimises the loss over the draws at hand,
and then looks for the draws that matter at the new prices.
"""

from dataclasses import replace

import numpy as np

from matchsim.markets.common.arrays import Bools, Floats
from matchsim.markets.rationing.surge.draws import draw_around
from matchsim.markets.rationing.surge.market import Market, Tariff
from matchsim.markets.rationing.surge.sampled_certificate import estimates_agree
from matchsim.markets.rationing.surge.sampled_loss import SampledLoss
from matchsim.markets.rationing.surge.tails import find_centres

_ROUNDS, _RESTARTS, _HALVINGS, _BATCHES = 30, 4, 10, 10
# A fall in the log loss that is not worth going on for.
_GAIN = 1e-5
# The draws have served if new ones move no pair's log loss by more than this.
_AGREEMENT = 0.1
# In the units of ``SampledLoss.work``. It ends a hopeless search.
_WORK = 400_000
# How far a price may stray beyond the utilities' range, in units of ``price_unit``.
_REACH = 40.0
# The total is blind to the price of a pair with less than this share of it.
_SMALL_SHARE = 1e-3


def estimate_loss(
    market: Market, prices: Floats, samples: int, generator: np.random.Generator
) -> Tariff:
    """The expected loss at the open pairs' prices, from independent batches of new draws."""
    centres = find_centres(market, prices, generator)
    draws = draw_around(centres, -(-samples // 2), _BATCHES, generator)
    return SampledLoss(market, draws).estimate(prices)


def search_prices(
    market: Market, start: Floats, samples: int, generator: np.random.Generator
) -> Tariff:
    """The best prices downhill from ``start``, and their loss on new draws."""

    def sampled_at(prices: Floats) -> SampledLoss:
        centres = find_centres(market, prices, generator)
        return SampledLoss(market, draw_around(centres, samples, 1, generator))

    prices, loss = start, sampled_at(start)
    utilities = np.abs([loss.drawn.logit.alpha[loss.open], loss.drawn.logit.gamma[loss.open]])
    slope = min(market.rider_slope, market.driver_slope)
    reach = _REACH * market.price_unit + 2 * utilities.max() * market.unpriced.sigma / slope
    work = 0
    for attempt in range(_ROUNDS):
        before, searched = loss.value(prices), loss
        found = _minimise(loss, prices, start - reach, start + reach)
        loss, work = sampled_at(found), work + searched.work
        # The first draws were made for other prices. Later, ever more is put down to chance.
        gap = np.abs(_log_losses(loss, found) - _log_losses(searched, found)).max()
        last = work > _WORK or attempt == _ROUNDS - 1
        if last or gap < _AGREEMENT * attempt:
            estimate = estimate_loss(market, found, samples, generator)
            if last or estimates_agree(searched.value(found), estimate):
                break
        # Prices can run on to where the old draws no longer see the loss.
        for _ in range(_HALVINGS):
            if loss.value(found) < before + 0.2:
                break
            found = (prices + found) / 2
            loss = sampled_at(found)
        prices = found
    return replace(estimate, _searched=searched.draws)


def _log_losses(loss: SampledLoss, prices: Floats) -> Floats:
    total, _, shares = loss.slope(prices)
    return total + np.log(np.maximum(shares, 1e-300))


def _minimise(loss: SampledLoss, prices: Floats, low: Floats, high: Floats) -> Floats:
    for _ in range(_RESTARTS):
        prices = _descend(loss, prices, low, high)
        least, _, shares = loss.slope(prices)
        if (shares < _SMALL_SHARE).any():
            moved = _follow_signs(loss, prices, shares < _SMALL_SHARE, low, high)
            prices = moved if loss.value(moved) < least + _GAIN / 100 else prices
        prices = np.clip(_move_singly(loss, prices), low, high)
        if loss.value(prices) > least - 10 * _GAIN or loss.work > _WORK / 2:
            break
    return prices


def _stride(market: Market) -> float:
    """A longer step could leave the linear loss's valley for the prices at which nobody matches."""
    return market.price_unit if market.loss == "linear" else np.inf


def _move_singly(loss: SampledLoss, prices: Floats) -> Floats:
    """Move one price at a time, and then all, ever farther while that helps."""
    step, least = 0.1 * loss.market.fine_price_unit, loss.value(prices)
    worthwhile = 0.003 * step / loss.market.price_unit
    directions = np.vstack([np.eye(len(prices)), np.ones(len(prices))])
    for move in step * np.vstack([directions, -directions]):
        for _ in range(10):
            value = loss.value(prices + move)
            if not value < least - worthwhile:
                break
            prices, least, move = prices + move, value, 2 * move
    return prices


def _descend(loss: SampledLoss, prices: Floats, low: Floats, high: Floats) -> Floats:
    """BFGS with the weak Wolfe conditions, as in Lewis and Overton's method for kinked functions.

    Every draw puts a kink into the loss, and SciPy's line searches stall on those.
    """
    identity, unit = np.eye(len(prices)), loss.market.fine_price_unit
    value, gradient, _ = loss.slope(prices)
    inverse = identity * unit / max(np.abs(gradient).max(), 1e-3 / loss.market.price_unit)
    values, patience = [value], 4 + len(prices)
    for _ in range(5 * patience):
        direction = -inverse @ gradient
        if not direction @ gradient < 0:
            break
        fall, longest = direction @ gradient, _stride(loss.market) / np.abs(direction).max()
        length, short, long = min(longest, 1.0), 0.0, np.inf
        while (long - short) * np.abs(direction).max() > 1e-3 * unit:
            trial = prices + length * direction
            inside = ((low <= trial) & (trial <= high)).all()
            new_value, new_gradient = loss.slope(trial)[:2] if inside else (np.inf, gradient)
            if not new_value < value + 1e-4 * length * fall:
                long = length
            elif direction @ new_gradient < 0.9 * fall and length < longest:
                short = length
            else:
                break
            length = min(2 * length, (short + long) / 2, longest)
        else:
            return prices + short * direction
        move, change = trial - prices, new_gradient - gradient
        if (curvature := move @ change) > 0:
            turn = identity - np.outer(move, change) / curvature
            inverse = turn @ inverse @ turn.T + np.outer(move, move) / curvature
        prices, value, gradient = trial, new_value, new_gradient
        values.append(value)
        if len(values) > patience and values[-patience] - value < _GAIN:
            break
    return prices


def _follow_signs(
    loss: SampledLoss, prices: Floats, moving: Bools, low: Floats, high: Floats
) -> Floats:
    """Step some prices against the sign of their slope, which shows however small a share is."""
    unit = loss.market.fine_price_unit
    steps, last = unit * moving, np.zeros(len(prices))
    for _ in range(60):
        direction = -np.sign(loss.slope(prices)[1]) * moving
        steps *= np.where(direction * last > 0, 1.6, np.where(direction == 0, 0, 0.4))
        steps = np.minimum(steps, _stride(loss.market))
        prices, last = np.clip(prices + direction * steps, low, high), direction
        if steps.max() < 0.01 * unit:
            break
    return prices
