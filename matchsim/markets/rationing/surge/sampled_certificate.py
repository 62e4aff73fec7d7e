"""Check a loss that was estimated from draws, with no use of gradients or of the peaks' formula."""

import math
from contextlib import suppress

import numpy as np

from matchsim.markets.common.arrays import Floats
from matchsim.markets.rationing.market import open_pairs
from matchsim.markets.rationing.surge.drawn_markets import DrawnMarkets
from matchsim.markets.rationing.surge.draws import volatilities
from matchsim.markets.rationing.surge.market import Market, MassDraws, Tariff

#: The largest standard error of a log expected loss that is trusted.
LARGEST_ERROR = 0.15
# A draw this far from every centre, in standard deviations, is all but never made.
_UNSEEN = 4.0
# Shares of the way to a search's end, and the share of the fall that sampling error may undo.
_WAY, _RIPPLE = np.append(0, np.geomspace(1e-3, 1.5, 40)), 0.05
_MORE = "Raise samples."


class _NotClearedError(Exception):
    """A drawn market's singles and matches do not add up to its masses."""


def check_sampled(market: Market, result: Tariff, is_best: bool) -> list[str]:
    """For a market with no empty type."""
    draws, prices = result._evidence, result.prices[open_pairs(market.unpriced)]
    if not isinstance(draws, MassDraws) or (is_best and result._searched is None):
        return ["The result holds no draws of the masses."]
    try:
        logs, matches = _losses(DrawnMarkets(market, draws.normals), prices)
        log_loss, error = _log_mean(logs, draws)
        matches = np.average(matches, 0, np.exp(draws.log_weights))
        if not (
            abs(log_loss - result.log_expected_loss) <= 1e-6 * (1 + abs(log_loss))
            and abs(error - result.standard_error) <= 1e-3 * error + 1e-6
            and (np.abs(matches - result.matches) <= 1e-6 * matches.max()).all()
        ):
            return ["The estimates differ from the averages over the draws."]
        if not error <= LARGEST_ERROR:
            return [f"The log expected loss has a standard error above {LARGEST_ERROR}. {_MORE}"]
        if _misses_a_peak(market, prices, draws.centres, log_loss):
            return ["Rare masses that the draws do not reach add to the expected loss."]
        if is_best and result._searched is not None:
            return _check_minimum(market, prices, result._searched, result)
    except _NotClearedError:
        return ["The equilibrium of a drawn market could not be certified. Raise logit_scale."]
    return []


def falls_all_the_way(market: Market, start: Floats, end: Tariff) -> bool:
    """Whether the loss is less at ``end`` than at the (X, Y) ``start``, with no ridge between.

    The loss vanishes beyond any ridge, so the fall alone shows nothing. The pairs that are priced
    out, together or one alone, must go from ``start`` to past ``end`` and never raise the loss.
    """
    draws, allowed = end._evidence, open_pairs(market.unpriced)
    out, first, last = market.priced_out(end, start)[allowed], start[allowed], end.prices[allowed]
    if not (isinstance(draws, MassDraws) and out.any()):
        return False
    drawn, base = DrawnMarkets(market, draws.normals), np.where(out, first, last)

    def log_loss(prices: Floats) -> float:
        return _log_mean(_losses(drawn, prices)[0], draws)[0]

    def never_rises(move: Floats) -> bool:
        logs = np.array([log_loss(base + share * move) for share in _WAY])
        rise = (logs - np.minimum.accumulate(logs)).max()
        return rise + 1e-13 < _RIPPLE * min(logs[0] - logs[-1], 1)

    with suppress(_NotClearedError):
        moves = [last - base, *np.diag(last - base)[out]]
        return end.log_expected_loss < log_loss(first) and any(map(never_rises, moves))
    return False


def _losses(drawn: DrawnMarkets, prices: Floats) -> tuple[Floats, Floats]:
    """Each draw's log loss and matches, from singles that are checked to be an equilibrium."""
    from scipy.special import logsumexp

    market, base = drawn.market, drawn.market.unpriced
    allowed, rows = open_pairs(base), len(base.riders)
    rider, driver = np.nonzero(allowed)
    singles = drawn.clear(prices).log_singles.T
    demand = singles[:, rider] + (base.alpha[allowed] - market.rider_slope * prices) / base.sigma
    supply = (
        singles[:, rows + driver]
        + (base.gamma[allowed] + market.driver_slope * prices) / base.sigma
    )
    log_matches, waits = np.minimum(demand, supply), np.abs(demand - supply)
    matches = np.zeros((len(singles), *allowed.shape))
    matches[:, allowed] = np.exp(log_matches)
    accounted = np.exp(singles) + np.hstack([matches.sum(axis=2), matches.sum(axis=1)])
    if not (np.abs(accounted / drawn.masses.T - 1) < 1e-9).all():
        raise _NotClearedError
    linear = market.loss == "linear"
    costs = np.log(base.sigma * waits) if linear else waits + np.log(-np.expm1(-waits))
    return logsumexp(log_matches + costs, axis=1), matches


def _log_mean(log_losses: Floats, draws: MassDraws) -> tuple[float, float]:
    """The log of the weighted mean, and its standard error if there are several batches."""
    logs = log_losses + draws.log_weights
    means = np.exp(logs - logs.max()).reshape(draws.batches, -1).mean(axis=1)
    error = means.std() / means.mean() / math.sqrt(max(draws.batches - 1, 1))
    return logs.max() + np.log(means.mean()), error


def _misses_a_peak(market: Market, prices: Floats, centres: Floats, log_loss: float) -> bool:
    """Search far from the centres for masses whose loss times their density is not small."""
    generator, base, spread = np.random.default_rng(0), market.unpriced, volatilities(market)
    masses = np.append(base.riders, base.drivers)

    def heights(points: Floats) -> Floats:
        return _losses(DrawnMarkets(market, points), prices)[0] - (points**2).sum(axis=1) / 2

    def unseen(points: Floats) -> Floats:
        squares = (points**2).sum(axis=1)[:, None] - 2 * points @ centres.T
        return points[(squares + (centres**2).sum(axis=1)).min(axis=1) > _UNSEEN**2]

    # The loss leaps where some riders come to outnumber some drivers, or the reverse.
    subsets = generator.random((64, len(masses))) < generator.random((64, 1))
    sides = np.repeat([1.0, -1.0], base.alpha.shape)
    rays = np.unique(np.vstack([np.eye(len(masses)), subsets]), axis=0) * sides * masses * spread
    rays = rays[rays.any(axis=1)]
    rays /= np.linalg.norm(rays, axis=1, keepdims=True)
    # No loss is above the masses times e to the largest utility.
    largest = np.nanmax(np.abs([base.alpha, base.gamma])[:, open_pairs(base)])
    largest += max(market.rider_slope, market.driver_slope) * np.abs(prices).max()
    leap = largest / base.sigma + math.log(masses.sum()) - log_loss
    radius = math.sqrt(2 * max(leap, 0)) + spread.max() + _UNSEEN + 1
    points = unseen(
        (np.linspace(-radius, radius, 24)[:, None, None] * rays).reshape(-1, len(sides))
    )
    if not len(points):
        return False
    found = heights(points)
    for step in np.geomspace(radius / 10, 0.1, 20):
        best = np.argsort(-found)[:16]
        moves = step * generator.standard_normal((8, len(best), len(sides))) * (spread > 0)
        tried = unseen((points[best] + moves / math.sqrt(len(sides))).reshape(-1, len(sides)))
        points, found = np.vstack([points[best], tried]), np.append(found[best], heights(tried))
    return bool(found.max() > max(heights(centres).max(), log_loss) + math.log(0.2))


def estimates_agree(searched_log_loss: float, result: Tariff) -> bool:
    """The search has a fifth of the estimate's draws, and leans to where they flatter prices."""
    return abs(searched_log_loss - result.log_expected_loss) <= 0.05 + 10 * result.standard_error


def _check_minimum(
    market: Market, prices: Floats, searched: MassDraws, result: Tariff
) -> list[str]:
    drawn = DrawnMarkets(market, searched.normals)
    least = _log_mean(_losses(drawn, prices)[0], searched)[0]
    if not estimates_agree(least, result):
        return [f"The prices suit the draws that chose them, and not new ones. {_MORE}"]
    step = 0.1 * market.fine_price_unit
    directions = np.vstack([np.eye(len(prices)), np.ones(len(prices))])
    for move in step * np.vstack([directions, -directions]):
        moved = _log_mean(_losses(drawn, prices + move)[0], searched)[0]
        if not moved >= least - 0.01 * step / market.price_unit - 1e-7:
            return ["The prices are not a local minimum of the expected loss."]
    return []
