"""The logit market that prices clear, so that nobody waits.

If a pair's price moves its two utilities at fixed rates, its matches are
``exp(w * a + (1 - w) * b + joint)`` in the log singles a and b; w = 1/2 is Choo and Siow's model.
The singles minimise a convex function, which Newton's method follows as the shocks shrink.
"""

import math

import numpy as np

from matchsim.markets.common.arrays import Floats
from matchsim.markets.rationing.cuts import Cuts, affordable_steps, newton_step
from matchsim.markets.rationing.logit.hybrid import LEAK, affordable_rounds, solve_two_sides
from matchsim.markets.rationing.results import Singles

# Rounds times pairs, for each scale of the shocks.
_WORK = 6e7
_HALVINGS = 50
_ROUGH = 0.1
# Newton's method needs no guidance up to this joint utility.
_EASY = 4.0
_FEWEST_STEPS = 50


def log_matches_at(singles: Singles, joint: Floats, weight: float) -> Floats:
    return weight * singles.riders[:, None] + (1 - weight) * singles.drivers + joint


def clear_by_prices(joint: Floats, weight: float, riders: Floats, drivers: Floats) -> Singles:
    """The singles, as exactly as doubles allow; ``joint`` is (X, Y), in units of sigma."""
    log_riders, log_drivers = np.log(riders), np.log(drivers)
    if joint.size == 0:
        return Singles(log_riders, log_drivers)
    largest = joint.max(initial=_EASY)
    stages = math.ceil(math.log2(largest / _EASY))
    rider_payoffs, driver_payoffs = np.full(len(riders), _EASY), np.full(len(drivers), _EASY)
    for stage in range(stages, -1, -1):
        tolerance = max(_ROUGH if stage else 1e-13, 1e-15 * largest / 2**stage)
        start = Singles(log_riders - rider_payoffs, log_drivers - driver_payoffs)
        singles, _ = descend(joint / 2**stage, weight, riders, drivers, start, tolerance)
        rider_payoffs = 2 * (log_riders - singles.riders)
        driver_payoffs = 2 * (log_drivers - singles.drivers)
    return singles


def clear_by_cuts(joint: Floats, weight: float, riders: Floats, drivers: Floats) -> Singles | None:
    """The same, when the answer hangs on flows far below rounding. None if the budget is spent."""
    budget = affordable_steps(*joint.shape)
    if budget < _FEWEST_STEPS:
        return None
    xs, ys = np.nonzero(joint > -np.inf)
    cuts, log_masses = Cuts(xs, ys, riders, drivers), np.log(np.append(riders, drivers))
    ends = np.column_stack(
        [np.append(end, range(len(log_masses))) for end in (xs, len(riders) + ys)]
    )
    says = np.tile([weight, 1 - weight], (len(ends), 1))
    gains = np.append(joint[xs, ys], 0 * log_masses)
    logs, stage = log_masses - 1, math.ceil(math.log2(joint.max(initial=1)))
    for _ in range(budget):
        log_flows = logs[ends] @ says[0] + gains / 2**stage
        tree = cuts.tree(log_flows)
        gaps, jacobian = cuts.equations(tree, log_flows, ends, says)
        step = newton_step(jacobian, -gaps)
        # A flow may grow until it matters, and then by a factor e.
        rises = step[ends] @ says[0] / (1 + (tree.log_bottleneck - log_flows) / 2)
        logs = logs + step / max(rises.max(), 1)
        if stage and np.abs(gaps).max() < 0.1:
            logs, stage = 2 * logs - log_masses, stage - 1
        elif np.abs(gaps).max() < 1e-9 + 1e-14 * np.abs(logs).max():
            return Singles(*np.split(logs, [len(riders)]))
    return None


def descend(
    joint: Floats, weight: float, riders: Floats, drivers: Floats, start: Singles, tolerance: float
) -> tuple[Singles, bool]:
    """Damped Newton steps until every type is within ``tolerance`` of its mass."""
    singles = start
    log_riders, log_drivers = np.log(riders), np.log(drivers)
    ceilings = np.concatenate(
        [log_riders, log_drivers, np.minimum(log_riders[:, None], log_drivers).ravel()]
    )
    weights = np.repeat([weight, 1 - weight, 1.0], [len(riders), len(drivers), joint.size])
    for _ in range(affordable_rounds(_WORK, joint.size)):
        log_matches = log_matches_at(singles, joint, weight)
        matches, single_riders, single_drivers = map(np.exp, (log_matches, *singles))
        matched_riders, matched_drivers = matches.sum(axis=1), matches.sum(axis=0)
        rider_gap = riders - matched_riders - single_riders
        driver_gap = drivers - matched_drivers - single_drivers
        if max(np.abs(rider_gap / riders).max(), np.abs(driver_gap / drivers).max()) <= tolerance:
            return singles, True
        up, across = solve_two_sides(
            single_riders + weight * matched_riders + LEAK * riders,
            (1 - weight) * matches,
            weight * matches,
            single_drivers + (1 - weight) * matched_drivers + LEAK * drivers,
            rider_gap,
            driver_gap,
        )
        length = _step_length(
            np.concatenate([*singles, log_matches.ravel()]),
            np.concatenate([up, across, (weight * up[:, None] + (1 - weight) * across).ravel()]),
            ceilings,
            weights,
            gain=weight * rider_gap @ up + (1 - weight) * driver_gap @ across,
        )
        if length == 0:
            break
        singles = Singles(singles.riders + length * up, singles.drivers + length * across)
    return singles, False


def _step_length(
    logs: Floats, moves: Floats, ceilings: Floats, weights: Floats, gain: float
) -> float:
    """Armijo's rule. The function is linear plus ``sum(weights * exp(logs))``."""
    headroom = np.maximum(ceilings - logs, 0) + 2
    length = 1 / max(1.0, (moves / headroom).max())
    terms = np.exp(logs)
    for _ in range(_HALVINGS):
        move = length * moves
        growth = terms * np.expm1(np.minimum(move, 1))
        large = move > 1
        growth[large] = np.exp(logs[large] + move[large]) - terms[large]
        if weights @ (growth - terms * move) <= 0.9 * length * gain:
            return length
        length /= 2
    return 0.0
