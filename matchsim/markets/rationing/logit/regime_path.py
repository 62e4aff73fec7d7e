"""The logit equilibrium in many digits, for a small market that hangs on exact ties.

Once it is known which side waits in each pair, the equations are linear in the singles. Start
where riders fare too well and head straight for the linear solution. Single riders only rise and
single drivers only fall, so each pair passes at most once from drivers waiting to riders waiting:
the path ends, after at most one linear solve for each pair.
"""

from decimal import Decimal

import numpy as np

from matchsim.markets.common.arrays import Bools, Floats
from matchsim.markets.rationing.logit.many_digits import (
    Decimals,
    as_decimals,
    digits_for,
    eliminate,
    precision,
)
from matchsim.markets.rationing.results import PreciseSingles, Singles

_ZERO = np.array(Decimal(0))
_MOST_DIGITS = 20_000
# In multiplications of short decimals.
_BUDGET = 1e8
_FEW_SOLVES = 6


def solve_precisely(
    alpha: Floats,
    gamma: Floats,
    riders: Floats,
    drivers: Floats,
    sigma: float,
    start: Singles | None,
    crossings: int,
    depth: int,
) -> PreciseSingles | None:
    """Follow the path, or return None if that would take too long.

    ``start`` has too few single riders and too many single drivers; None is the extreme case.
    ``crossings`` bounds the number of pairs that change sides on the way. The digits cover
    ``depth`` times the range of the exponentials.
    """
    span = depth * max(alpha.max(initial=0), gamma.max(initial=0)) / sigma
    digits = digits_for(span, riders, drivers)
    affordable = int(_BUDGET / (alpha.size * (min(alpha.shape) + 10) * (1 + (digits / 200) ** 1.7)))
    if digits > _MOST_DIGITS or affordable < _FEW_SOLVES:
        return None
    # Pairs that tie cross together, so a path that may be too long still gets a short try.
    solves = alpha.size + 2 if crossings + 2 <= affordable else _FEW_SOLVES
    with precision(digits):
        asked, offered = _exponentials(alpha, sigma, digits), _exponentials(gamma, sigma, digits)
        rider_masses, driver_masses = as_decimals(riders), as_decimals(drivers)
        if start is None:
            singles = 0 * rider_masses, 2 * driver_masses
        else:
            singles = _exponentials(start.riders, 1, 30), _exponentials(start.drivers, 1, 30)
        found = _follow_path(asked, offered, rider_masses, driver_masses, *singles, solves)
    return PreciseSingles(*map(tuple, found)) if found else None


def _exponentials(values: Floats, sigma: float, digits: int) -> Decimals:
    """exp(values / sigma). mpmath's is far faster than Decimal's, whose arithmetic is faster."""
    import mpmath

    context = mpmath.mp.clone()
    context.dps = digits + 10
    found = np.full(values.shape, Decimal(0), dtype=object)
    # Anything smaller is lost in the last digit of the smallest single mass.
    for place in zip(*np.nonzero(values / sigma > -10 * _MOST_DIGITS), strict=True):
        power = context.exp(context.mpf(repr(float(values[place]))) / context.mpf(repr(sigma)))
        found[place] = Decimal(int(power.man)) * Decimal(2) ** int(power.exp)
    return found


def _follow_path(
    asked: Decimals,
    offered: Decimals,
    riders: Decimals,
    drivers: Decimals,
    single_riders: Decimals,
    single_drivers: Decimals,
    solves: int,
) -> tuple[Decimals, Decimals] | None:
    riders_decide = single_riders[:, None] * asked <= single_drivers * offered
    for _ in range(solves):
        rider_goal, driver_goal = _solve_linear(asked, offered, riders, drivers, riders_decide)
        xs, ys = np.nonzero(riders_decide)
        excess_at_goal = rider_goal[xs] * asked[xs, ys] - driver_goal[ys] * offered[xs, ys]
        crossing = excess_at_goal > 0
        if not crossing.any():
            return rider_goal, driver_goal
        xs, ys = xs[crossing], ys[crossing]
        room = single_drivers[ys] * offered[xs, ys] - single_riders[xs] * asked[xs, ys]
        room = np.where(room > 0, room, _ZERO)
        # Odds, not shares of the way: a share next to 1 would lose its last digits.
        odds = room / excess_at_goal[crossing]
        least = odds.min()
        single_riders = (single_riders + least * rider_goal) / (1 + least)
        single_drivers = (single_drivers + least * driver_goal) / (1 + least)
        first = odds == least
        riders_decide[xs[first], ys[first]] = False
    return None


def _solve_linear(
    asked: Decimals, offered: Decimals, riders: Decimals, drivers: Decimals, riders_decide: Bools
) -> tuple[Decimals, Decimals]:
    """The singles that clear the market if ``riders_decide`` says who sets each pair's matches."""
    demand = np.where(riders_decide, asked, _ZERO)
    supply = np.where(riders_decide, _ZERO, offered)
    return eliminate(
        1 + demand.sum(axis=1), supply, demand, 1 + supply.sum(axis=0), riders, drivers
    )
