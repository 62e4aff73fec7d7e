"""The logit equilibrium of a small market in as many digits as it needs.

Once it is known which side waits in each pair, the equations are linear in the singles. Start
where riders fare too well and head straight for the linear solution. Single riders only rise and
single drivers only fall, so each pair passes at most once from drivers waiting to riders waiting:
the path ends, after at most one linear solve for each pair.

Every input is read as the shortest decimal that prints it, so 0.1 + 0.2 balances 0.3.
"""

import math
from decimal import MAX_EMAX, MIN_EMIN, Context, Decimal, localcontext

import numpy as np
from numpy.typing import NDArray

from matchsim.markets.arrays import Bools, Floats
from matchsim.markets.rationing.results import PreciseSingles, Singles

Decimals = NDArray[np.object_]

_SPARE_DIGITS = 40
_MOST_DIGITS = 20_000
# In multiplications of short decimals: about ten seconds.
_BUDGET = 1e8


def solve_precisely(
    alpha: Floats,
    gamma: Floats,
    riders: Floats,
    drivers: Floats,
    sigma: float,
    start: Singles | None,
    crossings: int,
) -> PreciseSingles | None:
    """Follow the path, or return None if that would take too long.

    ``start`` has too few single riders and too many single drivers; None is the extreme case.
    ``crossings`` bounds the number of pairs that change sides on the way.
    """
    masses = np.concatenate([riders, drivers])
    span = max(alpha.max(initial=0), gamma.max(initial=0)) / sigma
    digits = int(span / math.log(10) + math.log10(masses.sum() / masses.min())) + _SPARE_DIGITS
    solve_cost = alpha.size * (min(alpha.shape) + 10)
    if (
        digits > _MOST_DIGITS
        or (crossings + 2) * solve_cost * (1 + (digits / 200) ** 1.7) > _BUDGET
    ):
        return None
    with localcontext(Context(prec=digits, Emin=MIN_EMIN, Emax=MAX_EMAX)):
        asked, offered = _exponentials(alpha, sigma, digits), _exponentials(gamma, sigma, digits)
        rider_masses, driver_masses = _decimals(riders), _decimals(drivers)
        if start is None:
            singles = 0 * rider_masses, 2 * driver_masses
        else:
            singles = _exponentials(start.riders, 1, 30), _exponentials(start.drivers, 1, 30)
        found = _follow_path(asked, offered, rider_masses, driver_masses, *singles)
    return PreciseSingles(*map(tuple, found))


def _decimals(values: Floats) -> Decimals:
    return np.array([Decimal(repr(value)) for value in values.tolist()], dtype=object)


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
) -> tuple[Decimals, Decimals]:
    riders_decide = single_riders[:, None] * asked <= single_drivers * offered
    while True:
        rider_goal, driver_goal = _solve_linear(asked, offered, riders, drivers, riders_decide)
        xs, ys = np.nonzero(riders_decide)
        excess_at_goal = rider_goal[xs] * asked[xs, ys] - driver_goal[ys] * offered[xs, ys]
        crossing = excess_at_goal > 0
        if not crossing.any():
            return rider_goal, driver_goal
        xs, ys = xs[crossing], ys[crossing]
        room = single_drivers[ys] * offered[xs, ys] - single_riders[xs] * asked[xs, ys]
        room = np.maximum(room, Decimal(0))
        # Odds, not shares of the way: a share next to 1 would lose its last digits.
        odds = room / excess_at_goal[crossing]
        least = odds.min()
        single_riders = (single_riders + least * rider_goal) / (1 + least)
        single_drivers = (single_drivers + least * driver_goal) / (1 + least)
        first = odds == least
        riders_decide[xs[first], ys[first]] = False


def _solve_linear(
    asked: Decimals, offered: Decimals, riders: Decimals, drivers: Decimals, riders_decide: Bools
) -> tuple[Decimals, Decimals]:
    """The singles that clear the market if ``riders_decide`` says who sets each pair's matches."""
    if len(riders) < len(drivers):
        return _solve_linear(offered.T, asked.T, drivers, riders, ~riders_decide.T)[::-1]
    demand = np.where(riders_decide, asked, Decimal(0))
    supply = np.where(riders_decide, Decimal(0), offered)
    rider_slope = 1 + demand.sum(axis=1)
    system = np.column_stack([np.diag(1 + supply.sum(axis=0)), drivers])
    for x, row in enumerate(np.column_stack([supply, riders])):
        free, rest = np.flatnonzero(riders_decide[x]), np.flatnonzero(row)
        system[np.ix_(free, rest)] -= np.outer(demand[x, free] / rider_slope[x], row[rest])
    # The diagonal dominates every column, so elimination needs no pivoting.
    count = len(drivers)
    for y in range(count):
        system[y, y + 1 :] /= system[y, y]
        system[y + 1 :, y + 1 :] -= np.outer(system[y + 1 :, y], system[y, y + 1 :])
    single_drivers = system[:, count]
    for y in range(count - 1, 0, -1):
        single_drivers[:y] -= system[:y, y] * single_drivers[y]
    return (riders - supply @ single_drivers) / rider_slope, single_drivers
