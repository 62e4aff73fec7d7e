"""The equilibria between the minimum and the maximum: Caplin and Leahy's Theorem 6.

Raising the reserves to a point between the extremes, and taking the minimum prices, gives an
equilibrium of the original market; every equilibrium arises so. The set is connected, but it is not
the box between the extremes and need not be convex.
"""

from fractions import Fraction

import numpy as np
from numpy.typing import ArrayLike

from matchsim.errors import MatchsimError
from matchsim.markets.common.arrays import UNMATCHED, Floats, Ints
from matchsim.markets.common.validation import as_count
from matchsim.markets.housing.certificate import certify_equilibrium, demand, tolerance_at
from matchsim.markets.housing.market import AnyMarket
from matchsim.markets.housing.results import Equilibrium, Result
from matchsim.markets.housing.solver import minimum
from matchsim.markets.housing.utilities.piecewise import numbers_for_each

_SHARES = 2**30
_HALVINGS = 20


def find_allocation(market: AnyMarket, prices: ArrayLike) -> Ints | None:
    """Test a price vector: each buyer's house (or -1) in an equilibrium, or None if there is none.

    An exact market is tested without tolerance.
    """
    from scipy.optimize import linear_sum_assignment

    exact = market.reserves.dtype == object
    graph = demand(market, numbers_for_each("prices", prices, market.shape[1], exact))
    # One point for each buyer who must buy, and one for each house that must sell.
    must_buy, must_sell = ~graph.stays_out, ~graph.at_reserve
    points = graph.wants * np.add.outer(must_buy, must_sell, dtype=np.int8)
    buyers, houses = linear_sum_assignment(points, maximize=True)
    scored = points[buyers, houses].astype(np.int64)
    if graph.below_reserve.any() or scored.sum() < must_buy.sum() + must_sell.sum():
        return None
    house_of = np.full(market.shape[0], UNMATCHED)
    house_of[buyers[scored > 0]] = houses[scored > 0]
    return house_of


def sample(
    market: AnyMarket, result: Result, count: int, generator: np.random.Generator
) -> list[Equilibrium]:
    """Certified equilibria: for each uniform point between the extremes, the least one above it.

    They are not uniform on the equilibrium set, and most lie on its edge.
    """
    as_count("count", count, 0)
    draws = generator.integers(_SHARES, size=(count, market.shape[1]), endpoint=True)
    return [_least_above(market, result, parts, _SHARES) for parts in draws]


def path(market: AnyMarket, result: Result, *, steps: int = 20) -> list[Equilibrium]:
    """Certified equilibria along a rising, continuous path from the minimum to the maximum.

    There are ``steps + 1``: the least above each evenly spaced point of the straight line.
    """
    as_count("steps", steps, 1)
    houses = market.shape[1]
    between = [_least_above(market, result, np.full(houses, k), steps) for k in range(1, steps)]
    return [result.minimum, *between, result.maximum]


def slices(market: AnyMarket, result: Result, steps: int) -> list[tuple[Equilibrium, Floats]]:
    """The set of a two-house market, cut at evenly spaced prices of the first house.

    Each cut is an interval of the second price: an equilibrium in its middle, and its two ends.
    """
    cuts = []
    width = result.maximum.prices - result.minimum.prices
    for step in range(steps + 1) if width[0] > 0 else [0]:
        lowest = _least_above(market, result, np.array([step, 0]), steps)
        first, low = lowest.prices
        high = trial = beyond = result.maximum.prices[1]
        if find_allocation(market, [first, trial]) is None:
            high = low
            for _ in range(_HALVINGS):
                trial = (high + beyond) / 2
                inside = find_allocation(market, [first, trial]) is not None
                high, beyond = (trial, beyond) if inside else (high, trial)
        middle = np.array([first, (low + high) / 2])
        house_of = find_allocation(market, middle)
        point = lowest if house_of is None else Equilibrium(middle, house_of)
        cuts.append((point, np.array([low, max(low, high)])))
    return cuts


def _least_above(market: AnyMarket, result: Result, parts: Ints, whole: int) -> Equilibrium:
    """The least equilibrium above the point that is ``parts / whole`` of each price's way up."""
    least, greatest = result.minimum, result.maximum
    exact = least.prices.dtype == object
    shares = parts.astype(object) * Fraction(1, whole) if exact else parts / whole
    floor = np.minimum(least.prices + shares * (greatest.prices - least.prices), greatest.prices)
    found = minimum(market.with_reserves(floor))
    # That allocation may leave a house unsold at its raised reserve. Only those who hold, at the
    # maximum, a house that is now cheaper follow it; the others keep what they have there.
    cheaper = found.prices < greatest.prices - tolerance_at(market, greatest.prices)
    follows = np.append(cheaper, False)[greatest.house_of]
    repaired = Equilibrium(found.prices, np.where(follows, found.house_of, greatest.house_of))
    if certify_equilibrium(market, repaired):
        return repaired
    house_of = find_allocation(market, found.prices)
    if house_of is None:
        raise MatchsimError(
            "A point between the extreme prices could not be certified. Check that the result "
            "belongs to this market and passes certify."
        )
    return Equilibrium(found.prices, house_of)
