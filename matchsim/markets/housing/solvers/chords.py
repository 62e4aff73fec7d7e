"""Any continuous utility, by markets of chords in a window that closes in on the prices.

Chords are exact at their ends, so a round whose prices stay inside the window is an equilibrium to
within the gap between knots, however curved utility is. A round sees only the window, on a scale
of its own, so the method also serves where rounding has spoiled another's answer.
"""

from collections.abc import Callable, Iterator
from itertools import product

import numpy as np

from matchsim.markets.common.arrays import Floats, Ints
from matchsim.markets.housing.certificate import TOLERANCE, tolerance_at
from matchsim.markets.housing.market import AnyMarket, row_blocks
from matchsim.markets.housing.results import Equilibrium
from matchsim.markets.housing.solvers.starts import price_floor
from matchsim.markets.housing.utilities.piecewise import PiecewiseMarket

# A house's knots, in widths from its last price.
_KNOTS = np.array([-8.0, -3, -1, 0, 1, 3, 8])
# A width is a share of the house's last step, or of the longest of all in units of tolerance.
_OWN_SHARE, _COMMON_SHARE = 0.4, 0.1
# The most that the longest counts for in each round, lest one restless price keep all windows wide.
_LONGEST_STEPS = np.geomspace(1e11, 1e-2, 80).clip(1)
# Between identical buyers, a price can hang on another's last digits and never settle. So a second
# pass gives each buyer a discount of their own, up to this share of a price.
_BLURS = (0.0, 0.3 * TOLERANCE)
# The least gap between two of a buyer's utilities, as a share of their range in the window.
_LEAST_GAP = 1e-9


def close_in(
    market: AnyMarket, solve: Callable[[PiecewiseMarket], Equilibrium]
) -> Iterator[Equilibrium]:
    """Yield each round that may be the answer, as the windows are as narrow as they get."""
    lowest = price_floor(market)
    highest = np.maximum(market.limits.max(axis=0, initial=-np.inf), lowest)
    centre, width, foot = (lowest + highest) / 2, (highest - lowest) / np.ptp(_KNOTS), lowest
    for blur, longest_step in product(_BLURS, _LONGEST_STEPS):
        knots = np.clip(centre + width * _KNOTS[:, None], lowest, highest).T
        knots[:, 0] = foot = np.minimum(foot, knots[:, 0])
        rises = solve(_chords(market, knots, blur))
        found = Equilibrium(foot + rises.prices, rises.house_of)
        step, tolerance = np.abs(found.prices - centre), tolerance_at(market, found.prices)
        in_tolerances = step[tolerance > 0] / tolerance[tolerance > 0]
        common = min(longest_step, in_tolerances.max(initial=1))
        if common == 1:
            yield found
        centre = found.prices
        width = np.maximum(_OWN_SHARE * step, _COMMON_SHARE * common * tolerance)
        # A foot that holds its own price up raises others too, and their feet must not follow.
        if ((centre > foot) | (foot == lowest)).all():
            foot = centre


def _chords(market: AnyMarket, knots: Floats, blur: float) -> PiecewiseMarket:
    """The market of rises from the window's foot, with each pair's knots up to its limit."""
    foot, top, every_house = knots[:, 0], knots[:, -1], np.arange(len(knots))
    contends = market.limits > foot
    for block in row_blocks(market.shape):
        best, worst = (market.surplus(block[:, None], every_house, end) for end in (foot, top))
        contends[block] &= best >= worst.max(axis=1, keepdims=True)
    buyers, houses = np.nonzero(contends & (top > foot))
    discount = (blur * market.price_scale[houses] * buyers / market.shape[0])[:, None]
    limits, prices = market.limits[buyers, houses, None] + discount, knots[houses]
    worth, cost = market.worth_and_cost(buyers[:, None], houses[:, None], prices - discount)
    worth, cost = np.broadcast_arrays(worth, np.where(prices < limits, np.fmin(cost, worth), worth))
    rises = np.minimum(prices, limits) - prices[:, :1]
    kept = np.diff(rises, prepend=-1) > 0
    pair = np.nonzero(kept)[0]
    utilities = np.full(kept.shape, np.inf)
    utilities[kept] = _evened(buyers[pair], worth[kept], cost[kept])
    # Utility must fall strictly, whatever rounding says.
    utilities = np.minimum.accumulate(utilities, axis=1)
    utilities -= 1e-3 * _LEAST_GAP * kept.cumsum(axis=1)
    # A buyer leaves rather than take less than the window's top offers, so no price passes that.
    outside, reserves = np.full(market.shape[0], -1.0), np.zeros(len(foot))
    np.maximum.at(outside, buyers, utilities[:, -1])
    pairs = buyers * len(foot) + houses
    return PiecewiseMarket.unchecked(pairs[pair], rises[kept], utilities[kept], reserves, outside)


def _evened(buyers: Ints, worth: Floats, cost: Floats) -> Floats:
    """``worth - cost`` in the same order for each buyer, but with no gap too small for floats.

    Money can matter 1e50 times more to a buyer in a dear house than in a cheap one. Widening the
    least gaps moves the dear house's chords by a negligible share of the window.
    """
    rounded = worth - cost
    lost = (worth - rounded) - cost
    order = np.lexsort((lost, rounded, buyers))
    gaps = np.diff(rounded[order], prepend=0.0) + np.diff(lost[order], prepend=0.0)
    first = np.searchsorted(buyers, buyers)
    gaps[first] = 0
    shares = gaps / np.bincount(buyers, gaps).clip(1e-300)[buyers]
    levels, evened = np.where(gaps > 0, shares.clip(_LEAST_GAP), 0).cumsum(), np.empty(len(gaps))
    evened[order] = levels - levels[first]
    return evened
