"""Prove bounds on the singles of a logit market."""

from collections.abc import Callable

import numpy as np

from matchsim.markets.common.arrays import Floats
from matchsim.markets.rationing.results import PreciseSingles, Singles, SinglesBracket

_EPSILON = 2.0**-52
_PRECISE = 1e-13


def encloses(
    bracket: SinglesBracket,
    log_matches: Callable[[Singles], Floats],
    riders: Floats,
    drivers: Floats,
) -> bool:
    """Whether the bracket holds the equilibrium, for matches that rise with both sides' singles.

    At one end every rider type must account for too little mass and every driver type for too
    much, beyond rounding error, and at the other end the reverse. The equations are monotone.
    """
    masses = np.concatenate([riders, drivers])
    signs = np.repeat([1.0, -1.0], [len(riders), len(drivers)])
    for end, direction in zip(bracket, (-1, 1), strict=True):
        if (len(end.riders), len(end.drivers)) != (len(riders), len(drivers)):
            return False
        logs = np.concatenate(end)
        matches = np.exp(log_matches(end))
        totals = np.exp(logs) + np.concatenate([matches.sum(axis=1), matches.sum(axis=0)])
        rounding = 8 * _EPSILON * (np.abs(logs).max(initial=0) + len(logs) + 50)
        if not (direction * signs * (totals / masses - 1) >= rounding).all():
            return False
    return True


def precise_bracket(
    singles: PreciseSingles,
    alpha: Floats,
    gamma: Floats,
    riders: Floats,
    drivers: Floats,
    sigma: float,
    slopes: tuple[float, float] | None = None,
) -> SinglesBracket | None:
    """A bracket from singles of many digits; None if their residual is too large.

    Moving one type's singles changes its own total by at least that much more than all the
    others' together. So no single mass is off by more than the sum of the residuals. With the
    riders' and drivers' ``slopes``, prices clear the market instead of waits.
    """
    import mpmath

    everyone = singles.riders + singles.drivers
    shape = len(singles.riders), len(singles.drivers)
    if shape != alpha.shape or not all(mass.is_finite() and mass > 0 for mass in everyone):
        return None
    context = mpmath.mp.clone()
    largest = max(riders.max(), drivers.max())
    context.dps = int(np.log10(largest)) - min(everyone).adjusted() + 50

    def exact(value: float) -> mpmath.mpf:
        return context.mpf(repr(float(value)))

    masses = [context.mpf(top) / bottom for top, bottom in (m.as_integer_ratio() for m in everyone)]
    residuals = [m - exact(total) for m, total in zip(masses, [*riders, *drivers], strict=True)]
    logs = [context.log(mass) for mass in masses]
    for x, y in zip(*np.nonzero(alpha > -np.inf), strict=True):
        column = len(riders) + y
        demand = logs[x] + exact(alpha[x, y]) / exact(sigma)
        supply = logs[column] + exact(gamma[x, y]) / exact(sigma)
        if slopes is None:
            matches = context.exp(min(demand, supply))
        else:
            falls, rises = map(exact, slopes)
            matches = context.exp(demand - falls * (demand - supply) / (falls + rises))
        residuals[x] += matches
        residuals[column] += matches
    if not context.fsum(residuals, absolute=True) <= _PRECISE * min(masses):
        return None
    centre = np.array(logs, dtype=np.float64)
    error = 2 * _PRECISE + _EPSILON * np.abs(centre)
    low, high = np.split(centre - error, [len(riders)]), np.split(centre + error, [len(riders)])
    return SinglesBracket(Singles(low[0], high[1]), Singles(high[0], low[1]))
