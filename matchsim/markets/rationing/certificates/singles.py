"""Prove bounds on the singles of a logit market."""

import math
from collections.abc import Callable
from decimal import Decimal

import numpy as np

from matchsim.markets.common.arrays import Bools, Floats, Ints
from matchsim.markets.rationing.certificates.enclosure import (
    EPSILON,
    NEAR_KINK,
    End,
    System,
    cut_sums,
    enclosing_radii,
)
from matchsim.markets.rationing.decimals import as_typed, exponential, logs_of, precision
from matchsim.markets.rationing.market import Market
from matchsim.markets.rationing.results import Bracket, Evidence, PreciseBracket

# Further ones get a cruder bound, which costs no memory.
_MOST_KINKS = 500


def ends_from_singles(
    market: Market, allowed: Bools, evidence: Evidence | None, weight: float | None = None
) -> list[End] | None:
    """None unless the evidence proves its bounds.

    With a ``weight``, prices clear the market instead of waits. A pair's log matches are then not
    the less of log demand and log supply, but their mean with this weight on demand.
    """
    rows, columns = market.riders > 0, market.drivers > 0
    riders, drivers = market.riders[rows], market.drivers[columns]
    alpha, gamma = market.alpha, market.gamma
    if not allowed.all() or not allowed.size:
        alpha, gamma = (np.where(allowed, u, -np.inf)[rows][:, columns] for u in (alpha, gamma))
        allowed = allowed[rows][:, columns]
    wish, welcome = alpha / market.sigma, gamma / market.sigma
    masses, count, signs = np.append(riders, drivers), len(riders), np.repeat([1, -1], alpha.shape)

    def log_matches(logs: Floats) -> Floats:
        demand, supply = logs[:count, None] + wish, logs[count:] + welcome
        return weight * demand + (1 - weight) * supply if weight else np.minimum(demand, supply)

    bracket = None
    if isinstance(evidence, PreciseBracket):
        bracket = _precise_bracket(evidence, alpha, gamma, masses, market.sigma)
    elif isinstance(evidence, np.ndarray):
        bracket = bracket_around(evidence, wish, welcome, riders, drivers, weight)
    elif evidence and _encloses(evidence, log_matches, masses, signs):
        bracket = evidence
    if bracket is None:
        return None
    ends = []
    for end, other in (bracket, bracket[::-1]):
        # Matches rise with both sides' singles, so their bounds mix the two ends.
        matches = log_matches(np.where(signs > 0, end, other))[allowed]
        waits = (end[:count, None] + wish)[allowed] - (end[count:] + welcome)[allowed]
        ends.append(End(matches, waits, np.exp(end), np.log(masses) - end))
    return ends


def _encloses(
    bracket: Bracket, log_matches: Callable[[Floats], Floats], masses: Floats, signs: Ints
) -> bool:
    """Whether the bracket holds the equilibrium, for matches that rise with both sides' singles.

    At one end every rider type must account for too little mass and every driver type for too
    much, beyond rounding error, and at the other end the reverse. The equations are monotone.
    """
    for logs, direction in zip(bracket, (-1, 1), strict=True):
        if logs.shape != masses.shape:
            return False
        matches = np.exp(log_matches(logs))
        totals = np.exp(logs) + np.concatenate([matches.sum(axis=1), matches.sum(axis=0)])
        rounding = 8 * EPSILON * (np.abs(logs).max(initial=0) + len(logs) + 50)
        if not (direction * signs * (totals / masses - 1) >= rounding).all():
            return False
    return True


def bracket_around(
    logs: Floats,
    alpha: Floats,
    gamma: Floats,
    riders: Floats,
    drivers: Floats,
    weight: float | None = None,
) -> Bracket | None:
    """A bracket from the log singles alone, or None. Utilities are in units of sigma."""
    from scipy.sparse import eye_array, vstack

    if logs.shape != (sum(alpha.shape),) or not np.isfinite(logs).all():
        return None
    xs, ys = np.nonzero(alpha > -np.inf)
    types = eye_array(len(logs), format="csr")
    of_rider, of_driver = types[xs], types[len(riders) + ys]
    demand, supply = logs[xs] + alpha[xs, ys], logs[len(riders) + ys] + gamma[xs, ys]
    errors = [
        EPSILON * (2 * np.abs(u[xs, ys]) + np.abs(log))
        for u, log in ((alpha, demand), (gamma, supply))
    ]
    waits, blur = demand - supply, errors[0] + errors[1]
    # The rider's say in the pair's log matches: all where the driver waits, half at a kink.
    say = np.where(np.abs(waits) <= 4 * blur, 0.5, waits < 0)
    if weight:
        # Prices leave no waits and so no kinks, but taking the mean rounds too.
        say, waits = np.full(len(xs), weight), np.full(len(xs), np.nan)
        errors = [error + 4 * EPSILON * (np.abs(demand) + np.abs(supply)) for error in errors]
    log_flows = np.append(say * demand + (1 - say) * supply, logs)
    slopes = vstack([of_rider * say[:, None] + of_driver * (1 - say[:, None]), types])
    near = np.flatnonzero(np.abs(waits) < NEAR_KINK)[:_MOST_KINKS]

    def stray(radii: Floats, kink_radii: Floats) -> Floats:
        move = of_rider @ radii + of_driver @ radii
        move[near] = kink_radii
        move += blur
        turned = np.maximum(say * (move + waits), (1 - say) * (move - waits))
        off = np.append(np.fmax(turned, 0) + say * errors[0] + (1 - say) * errors[1], 0 * logs)
        return off + (off + slopes @ radii) ** 2

    system = System(*cut_sums(xs, ys, log_flows, riders, drivers), slopes)
    radii = enclosing_radii(system, (of_rider - of_driver)[near], stray)
    if radii is None:
        return None
    error = np.repeat([1, -1], alpha.shape) * (radii + EPSILON * np.abs(logs))
    return Bracket(logs - error, logs + error)


def _precise_bracket(
    bracket: PreciseBracket, alpha: Floats, gamma: Floats, masses: Floats, sigma: float
) -> Bracket | None:
    """The test of ``_encloses`` in many digits. If it passes, the bracket in doubles."""
    *ends, digits = bracket
    signs = np.repeat([1, -1], alpha.shape)
    xs, ys = np.nonzero(alpha > -np.inf)
    types, utilities = np.array([xs, len(alpha) + ys]), np.array([alpha[xs, ys], gamma[xs, ys]])
    # The margin covers rounding, and the pairs that are too small to count.
    margin, floor = Decimal(10) ** (10 - digits), math.log(masses.min()) - digits * math.log(10)
    found = []
    for singles, direction in zip(ends, (-1, 1), strict=True):
        if len(singles) != len(masses) or not all(one.is_finite() and one > 0 for one in singles):
            return None
        logs, totals = logs_of(singles), singles.copy()
        wanted = logs[types] + utilities / sigma
        least = wanted.min(axis=0)
        with precision(digits):
            for pair in np.flatnonzero(least > floor):
                totals[types[:, pair]] += min(
                    singles[types[side, pair]] * exponential(utilities[side, pair], sigma, digits)
                    for side in (0, 1)
                    if wanted[side, pair] < least[pair] + 1
                )
            excess = totals / [as_typed(mass) for mass in masses] - 1
            if not (direction * signs * excess >= margin).all():
                return None
        # Outwards by the rounding of these logs, and of the utilities that will be added to them.
        found.append(logs + direction * signs * 2 * EPSILON * (1 + np.abs(logs)))
    return Bracket(*found)
