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

# Rounds times pairs, for each scale of the shocks.
_WORK = 6e7
_HALVINGS = 50
_ROUGH = 0.1
# Newton's method needs no guidance up to this joint utility.
_EASY = 4.0
_FEWEST_STEPS = 50


def log_matches_at(singles: Floats, joint: Floats, weight: float) -> Floats:
    return weight * singles[: len(joint), None] + (1 - weight) * singles[len(joint) :] + joint


def clear_by_prices(joint: Floats, weight: float, masses: Floats) -> Floats:
    """The singles, as exactly as doubles allow; ``joint`` is (X, Y), in units of sigma."""
    log_masses = np.log(masses)
    if joint.size == 0:
        return log_masses
    largest, start = joint.max(initial=_EASY), log_masses - _EASY
    for stage in range(math.ceil(math.log2(largest / _EASY)), -1, -1):
        tolerance = max(_ROUGH if stage else 1e-13, 1e-15 * largest / 2**stage)
        singles, _ = descend(joint / 2**stage, weight, masses, start, tolerance)
        start = log_masses - 2 * (log_masses - singles)
    return singles


def clear_by_cuts(joint: Floats, weight: float, masses: Floats) -> Floats | None:
    """The same, when the answer hangs on flows far below rounding. None if the budget is spent."""
    budget = affordable_steps(*joint.shape)
    if budget < _FEWEST_STEPS:
        return None
    xs, ys = np.nonzero(joint > -np.inf)
    cuts, log_masses = Cuts(xs, ys, *np.split(masses, [len(joint)])), np.log(masses)
    ends = np.column_stack([np.append(end, range(len(masses))) for end in (xs, len(joint) + ys)])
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
            return logs
    return None


def descend(
    joint: Floats, weight: float, masses: Floats, singles: Floats, tolerance: float
) -> tuple[Floats, bool]:
    """Damped Newton steps from these singles, until each type is within tolerance of its mass."""
    ceilings = np.log(np.append(masses, np.minimum.outer(*np.split(masses, [len(joint)]))))
    weights = np.repeat([weight, 1 - weight, 1.0], [*joint.shape, joint.size])
    says, no_joint = weights[: len(masses)], np.zeros((len(joint), 1))
    for _ in range(affordable_rounds(_WORK, joint.size)):
        log_matches = log_matches_at(singles, joint, weight)
        matches, alone = np.exp(log_matches), np.exp(singles)
        matched = np.concatenate([matches.sum(axis=1), matches.sum(axis=0)])
        gaps = masses - matched - alone
        if np.abs(gaps / masses).max() <= tolerance:
            return singles, True
        slopes = alone + says * matched + LEAK * masses
        move = solve_two_sides(slopes, (1 - weight) * matches, weight * matches, gaps)
        logs = np.append(singles, log_matches)
        moves = np.append(move, log_matches_at(move, no_joint, weight))
        length = _step_length(logs, moves, ceilings, weights, gain=says * gaps @ move)
        if length == 0:
            break
        singles = singles + length * move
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
