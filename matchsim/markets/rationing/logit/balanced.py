"""The logit equilibrium when it hangs on singles that are far below rounding error.

While the same side waits in each pair, the cuts' equations are linear in the singles. So head
straight for their solution, and turn where a pair that matters changes sides (Katzenelson's
method). Shocks start large and shrink, which keeps each walk short.
"""

import math
from typing import NamedTuple

import numpy as np

from matchsim.markets.common.arrays import Floats, Ints
from matchsim.markets.rationing.cuts import LEAK, UPSET, Cuts, Tree, newton_step
from matchsim.markets.rationing.results import Singles

# Steps times a step's cost, which is about the number of pairs.
_WORK = 4e8
_MOST_STEPS = 3000
_SHRINK = 0.75
_ROUGH = 3e-2
# In a step, a single mass keeps this share of itself, lest rounding take the rest.
_KEPT = 1e-4
# Beyond this the leak would seem to move mass.
_MOST_GROWTH = 1e-4 / LEAK
# A payoff's rate of change in sigma; a steeper one is a jump, which will not go on.
_STEEPEST = 30.0


def solve_balanced(
    alpha: Floats, gamma: Floats, riders: Floats, drivers: Floats, guess: Singles
) -> tuple[Singles | None, int]:
    """The singles, or None if the budget is spent, and the steps. Utilities are in sigmas."""
    types = len(riders) + len(drivers)
    budget = min(int(_WORK / (alpha.size + types**2 / 4 + types**3 / 1500)), _MOST_STEPS)
    if budget < 10:
        return None, 0
    walk = _Walk(alpha, gamma, riders, drivers, budget)
    logs = walk.clear(np.concatenate(guess), 1, 15)
    if logs is None:
        logs = _follow_shrinking_shocks(walk, np.log(np.append(riders, drivers)))
    return None if logs is None else Singles(*np.split(logs, [len(riders)])), walk.steps


def _follow_shrinking_shocks(walk: "_Walk", log_masses: Floats) -> Floats | None:
    # The last scale that was solved, its payoffs, and their rate of change.
    solved = max(walk.alpha.max(initial=2), walk.gamma.max(initial=2))
    payoffs, rate = np.full(len(log_masses), 1.5 * solved), np.zeros(len(log_masses))
    shrink = 0.5
    while walk.steps < walk.budget:
        scale = max(shrink * solved, 1)
        start = log_masses - (payoffs + rate * (scale - solved)) / scale
        logs = walk.clear(start, scale, 50 + len(start) // 2)
        if logs is None:
            shrink = (scale / solved) ** 0.4
        elif scale == 1:
            return logs
        else:
            solved, payoffs, shrink = scale, scale * (log_masses - logs), max(shrink**1.5, _SHRINK)
            rate = np.clip(log_masses - logs + walk.drift(logs, scale), -_STEEPEST, _STEEPEST)
    return None


class _Flows(NamedTuple):
    """The pairs and then the singles. One type sets each flow; the other waits for it."""

    logs: Floats
    setter: Ints
    waiter: Ints
    waits: Floats
    tree: Tree


class _Walk:
    """The unknowns are log singles. Shocks are ``scale`` times the true ones."""

    def __init__(
        self, alpha: Floats, gamma: Floats, riders: Floats, drivers: Floats, budget: int
    ) -> None:
        xs, ys = np.nonzero(alpha > -np.inf)
        self.cuts = Cuts(xs, ys, riders, drivers)
        self.alpha, self.gamma = alpha[xs, ys], gamma[xs, ys]
        self.xs, self.ys = xs, len(riders) + ys
        self.says = np.tile([1 - LEAK, LEAK], (len(self.cuts.tails), 1))
        self.steps, self.budget = 0, budget

    def clear(self, logs: Floats, scale: float, most_steps: int) -> Floats | None:
        """Roughly, unless the shocks are the true ones; None if that takes too many steps."""
        last_error = math.inf
        for _ in range(min(most_steps, self.budget - self.steps)):
            flows = self._flows(logs, scale)
            unknowns = np.column_stack([flows.setter, flows.waiter])
            gaps, jacobian = self.cuts.equations(flows.tree, flows.logs, unknowns, self.says)
            error, rounding = np.abs(gaps).max(), 2e-16 * (20 + np.abs(logs).max())
            stalled = last_error / 2 < error < 100 * rounding
            if stalled or error < (_ROUGH if scale > 1 else rounding):
                return logs
            self.steps, last_error = self.steps + 1, error
            logs = logs + _step(newton_step(jacobian, -gaps), flows, error)
        return None

    def drift(self, logs: Floats, scale: float) -> Floats:
        """The derivative of a solution in the log of 1 / scale."""
        flows = self._flows(logs, scale)
        unknowns = np.column_stack([flows.setter, flows.waiter, 0 * flows.setter + len(logs)])
        slopes = np.column_stack([self.says, flows.logs - logs[flows.setter]])
        _, jacobian = self.cuts.equations(flows.tree, flows.logs, unknowns, slopes)
        return newton_step(jacobian[:, :-1], -jacobian[:, -1])

    def _flows(self, logs: Floats, scale: float) -> _Flows:
        demand, supply = logs[self.xs] + self.alpha / scale, logs[self.ys] + self.gamma / scale
        log_flows, types = np.append(np.minimum(demand, supply), logs), np.arange(len(logs))
        return _Flows(
            log_flows,
            np.append(np.where(demand < supply, self.xs, self.ys), types),
            np.append(np.where(demand < supply, self.ys, self.xs), types),
            np.append(np.abs(demand - supply), np.full(len(logs), np.inf)),
            self.cuts.tree(log_flows),
        )


def _step(growth: Floats, flows: _Flows, error: float) -> Floats:
    """The change in log singles on the way to ``singles * (1 + growth)``, up to the next turn."""
    log_flows, setter, waiter, waits, tree = flows
    upset = UPSET * min(error, 1)
    # How far, in logs, each flow is from mattering.
    short = tree.log_bottleneck + math.log(upset) - log_flows
    relative = np.exp(-waits)
    closing = growth[setter] * relative - growth[waiter]
    room = 1 - relative + np.exp(np.minimum(short - waits, 100))
    length = 1 / max(
        1, (closing / room).max(), -growth.min() / (1 - _KEPT), growth.max() / _MOST_GROWTH
    )
    step = np.log1p(length * growth)

    # A type that sets no flow that matters can leap to where it does.
    up, down = np.full((2, len(growth)), np.inf)
    np.minimum.at(up, setter[short < waits], short[short < waits])
    np.minimum.at(down, waiter[short < 0], waits[short < 0] + upset / 10)
    step = np.where((up > 0) & (step > 5), np.maximum(step, up), step)
    return np.where((up > 0) & (step < -2) & (down < np.inf), np.minimum(step, -down), step)
