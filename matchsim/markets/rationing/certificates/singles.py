"""Prove bounds on the singles of a logit market."""

from collections.abc import Callable

import numpy as np

from matchsim.markets.common.arrays import Floats
from matchsim.markets.rationing.certificates.enclosure import (
    EPSILON,
    NEAR_KINK,
    System,
    cut_sums,
    enclosing_radii,
)
from matchsim.markets.rationing.results import PreciseSingles, Singles, SinglesBracket

# Further ones get a cruder bound, which costs no memory.
_MOST_KINKS = 500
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
        rounding = 8 * EPSILON * (np.abs(logs).max(initial=0) + len(logs) + 50)
        if not (direction * signs * (totals / masses - 1) >= rounding).all():
            return False
    return True


def bracket_around(
    singles: Singles, alpha: Floats, gamma: Floats, riders: Floats, drivers: Floats
) -> SinglesBracket | None:
    """A bracket from the point alone, or None. Utilities are in units of sigma."""
    from scipy.sparse import eye_array, vstack

    logs = np.concatenate(singles)
    if tuple(map(len, singles)) != alpha.shape or not np.isfinite(logs).all():
        return None
    xs, ys = np.nonzero(alpha > -np.inf)
    types = eye_array(len(logs), format="csr")
    of_rider, of_driver = types[xs], types[len(riders) + ys]
    demand, supply = singles.riders[xs] + alpha[xs, ys], singles.drivers[ys] + gamma[xs, ys]
    errors = [
        EPSILON * (2 * np.abs(u[xs, ys]) + np.abs(log))
        for u, log in ((alpha, demand), (gamma, supply))
    ]
    waits, blur = demand - supply, errors[0] + errors[1]
    # The rider's say in the pair's log matches: all where the driver waits, half at a kink.
    say = np.where(np.abs(waits) <= 4 * blur, 0.5, waits < 0)
    log_flows = np.append(say * demand + (1 - say) * supply, logs)
    slopes = vstack([of_rider * say[:, None] + of_driver * (1 - say[:, None]), types])
    near = np.flatnonzero(np.abs(waits) < NEAR_KINK)[:_MOST_KINKS]

    def stray(radii: Floats, kink_radii: Floats) -> Floats:
        move = of_rider @ radii + of_driver @ radii
        move[near] = kink_radii
        move += blur
        turned = np.maximum(say * (move + waits), (1 - say) * (move - waits))
        off = np.append(np.maximum(turned, 0) + say * errors[0] + (1 - say) * errors[1], 0 * logs)
        return off + (off + slopes @ radii) ** 2

    system = System(*cut_sums(xs, ys, log_flows, riders, drivers), slopes)
    radii = enclosing_radii(system, (of_rider - of_driver)[near], stray)
    return None if radii is None else _around(logs, radii, len(riders))


def _around(logs: Floats, radii: Floats | float, riders: int) -> SinglesBracket:
    error = radii + EPSILON * np.abs(logs)
    low, high = np.split(logs - error, [riders]), np.split(logs + error, [riders])
    return SinglesBracket(Singles(low[0], high[1]), Singles(high[0], low[1]))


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
    return _around(np.array(logs, dtype=np.float64), 2 * _PRECISE, len(riders))
