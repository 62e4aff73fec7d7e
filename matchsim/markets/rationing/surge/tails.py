"""The draws that carry the expected loss, however rare they are.

The exponential loss is a sum of terms, one for each pair and side: demand less supply where riders
wait, and the reverse. A term can leap by e^80 where the side that was long falls short. While the
same sides wait, each term is linear in the masses, which shows where that leap lies.
"""

import numpy as np

from matchsim.markets.common.arrays import Floats, Ints
from matchsim.markets.rationing.surge.drawn_markets import Cleared, DrawnMarkets, by_mass
from matchsim.markets.rationing.surge.draws import volatilities
from matchsim.markets.rationing.surge.market import Market

_STARTS = 12
# Full steps find a smooth peak. Shrinking ones close in on a peak where two linear pieces meet.
_STEPS = (1, 1, 1, *(2 / np.arange(3, 14)))
# A point this far below its pair's highest, in logs, adds nothing to the loss.
_NEGLIGIBLE = 8.0
# A point becomes a centre if a draw there would count this much more than one at a peak, in logs.
_OVERWEIGHT = 0.8
_MOST_CENTRES = 80


def find_centres(market: Market, prices: Floats, generator: np.random.Generator) -> Floats:
    """The origin, and the peaks of each term times its density, as (K, X + Y) standard normals."""
    spread, terms = volatilities(market), 2 * len(prices)
    starts = max(_STARTS, 200 // terms)
    term = np.tile(np.arange(terms), starts)
    # From the origin, out to masses that are some times as large or small as expected.
    scales = np.append(0, np.geomspace(2, 2 / min(spread.max(), 0.5), starts - 1))
    points = generator.standard_normal((len(term), len(spread))) * (spread > 0)
    points *= np.repeat(scales, terms)[:, None]
    visited, heights = [], []
    for step in _STEPS:
        drawn = DrawnMarkets(market, points)
        cleared = drawn.clear(prices)
        visited.append(points)
        heights.append(_log_losses(drawn, cleared) - (points**2).sum(axis=1)[:, None] / 2)
        points = points + step * (_linear_peaks(drawn, cleared, points, term) - points)
    return _choose_centres(np.vstack(visited), np.vstack(heights))


def _log_losses(drawn: DrawnMarkets, cleared: Cleared) -> Floats:
    """(S, pairs)."""
    demand, supply = cleared.log_demand[drawn.logit.open].T, cleared.log_supply[drawn.logit.open].T
    log_matches, waits = np.minimum(demand, supply), np.abs(demand - supply)
    with np.errstate(divide="ignore"):
        if drawn.market.loss == "linear":
            return log_matches + np.log(waits)
        return log_matches + waits + np.log(-np.expm1(-waits))


def _choose_centres(points: Floats, heights: Floats) -> Floats:
    # Each pair is judged on its own, since a pair with little loss still needs its price.
    below = (heights.max(axis=0, initial=-1e300) - heights).min(axis=1)
    order = np.argsort(below)[: np.count_nonzero(below < _NEGLIGIBLE)]
    points, below, centres = points[order], below[order], [np.zeros(points.shape[1])]
    while len(centres) < _MOST_CENTRES:
        unserved = ((points - centres[-1]) ** 2).sum(axis=1) / 2 - below > _OVERWEIGHT
        points, below = points[unserved], below[unserved]
        if not len(points):
            break
        centres.append(points[0])
    return np.array(centres)


def _linear_peaks(drawn: DrawnMarkets, cleared: Cleared, points: Floats, term: Ints) -> Floats:
    """Where each point's term times its density would peak, if the same sides went on waiting."""
    market, each, pairs = drawn.market, np.arange(len(points)), drawn.logit.open.sum()
    spread = volatilities(market)
    rider, driver = np.argwhere(drawn.logit.open)[term % pairs].T
    sign = np.where(term < pairs, 1.0, -1.0)
    demand, supply = (
        cleared.log_demand[rider, driver, each],
        cleared.log_supply[rider, driver, each],
    )
    unit = np.maximum(demand, supply)
    by_singles = np.zeros(drawn.masses.shape)
    by_singles[rider, each] = sign * np.exp(demand - unit)
    by_singles[len(drawn.logit.riders) + driver, each] = -sign * np.exp(supply - unit)

    # The term is its gains less its losses, and the log of each is nearly linear in the draw.
    parts = (by_mass(cleared.flows, by_singles) * drawn.masses).T
    gains, losses = np.maximum(parts, 1e-300), np.maximum(-parts, 1e-300)
    up, down = (spread * side / side.sum(axis=1, keepdims=True) for side in (gains, losses))
    across = up - down
    steepness = (across**2).sum(axis=1)
    # The peak is at down + (1 + 1/h) × across, where h is the log of gains over losses there.
    level = np.log(gains.sum(axis=1)) - np.log(losses.sum(axis=1))
    level += (across * (down - points)).sum(axis=1) + steepness
    root = np.hypot(level, 2 * np.sqrt(steepness)) + 1e-100
    inverse = np.where(
        level > 0, 2 / (root + np.abs(level)), (root - level) / np.maximum(2 * steepness, 1e-100)
    )
    onward = down + (1 + inverse[:, None]) * across
    farthest = 20 / spread.max() + spread.max()
    return np.clip(onward, -farthest, farthest)
