"""The logit equilibrium when it hangs on singles that are far below rounding error.

While the same side waits in each pair, the cuts' equations are linear in the singles. So head
straight for their solution, and turn where a pair that matters changes sides (Katzenelson's
method). Shocks start large and shrink, which keeps each walk short.
"""

import math
from typing import NamedTuple

import numpy as np

from matchsim.markets.common.arrays import Floats, Ints
from matchsim.markets.rationing.continuation import follow_shrinking_shocks
from matchsim.markets.rationing.cuts import LEAK, UPSET, Cuts, Tree, affordable_steps, newton_step

_FIRST_STEPS = 15
_ROUGH = 3e-2
# Exact ties make Newton's matrix singular, so rough stages break them by this share of the shocks.
_JITTER = 0.1
# In a step, a single mass keeps this share of itself, lest rounding take the rest.
_KEPT = 1e-4
# Beyond this the leak would seem to move mass.
_MOST_GROWTH = 1e-4 / LEAK


def solve_balanced(
    alpha: Floats, gamma: Floats, riders: Floats, drivers: Floats, guess: Floats
) -> tuple[Floats | None, int]:
    """The singles, or None if the budget is spent, and the steps. Utilities are in sigmas.

    Where exact ties defeat the last digits, these are the singles with the ties broken.
    """
    if affordable_steps(*alpha.shape) < _FIRST_STEPS:
        return None, 0
    walk = _Walk(alpha, gamma, riders, drivers)
    logs = walk.clear(guess, 1, _FIRST_STEPS, roughly=False)
    log_masses, stage_steps = np.log(np.append(riders, drivers)), 50 + sum(alpha.shape) // 2

    def stage(payoffs: Floats, scale: float) -> tuple[Floats, Floats] | None:
        logs = walk.clear(log_masses - payoffs / scale, scale, stage_steps, roughly=True)
        if logs is None:
            return None
        return scale * (log_masses - logs), log_masses - logs + walk.drift(logs, scale)

    if logs is None:
        widest = walk.utilities.max(initial=2)
        start = np.full(len(log_masses), 1.5 * widest)
        payoffs = follow_shrinking_shocks(stage, widest, start, lambda: walk.steps / walk.budget)
        if payoffs is None:
            return None, walk.steps
        exact = walk.clear(log_masses - payoffs, 1, stage_steps, roughly=False)
        logs = log_masses - payoffs if exact is None else exact
    return logs, walk.steps


class _Flows(NamedTuple):
    """The pairs and then the singles. One type sets each flow; the other waits for it."""

    logs: Floats
    setter: Ints
    waiter: Ints
    waits: Floats
    tree: Tree


class _Walk:
    """The unknowns are log singles. Shocks are ``scale`` times the true ones."""

    def __init__(self, alpha: Floats, gamma: Floats, riders: Floats, drivers: Floats) -> None:
        xs, ys = np.nonzero(alpha > -np.inf)
        self.cuts = Cuts(xs, ys, riders, drivers)
        #: (2, pairs): the rider's and the driver's.
        self.types = np.array([xs, len(riders) + ys])
        self.utilities = np.array([alpha[xs, ys], gamma[xs, ys]])
        tied = len(np.unique(self.utilities)) < self.utilities.size
        self.jitter = tied * _JITTER * np.random.default_rng(0).random(self.utilities.shape)
        self.says = np.tile([1 - LEAK, LEAK], (len(self.cuts.tails), 1))
        self.steps, self.budget = 0, affordable_steps(*alpha.shape)

    def clear(self, logs: Floats, scale: float, most_steps: int, roughly: bool) -> Floats | None:
        """None if that takes too many steps."""
        last_error, utilities = math.inf, self.utilities / scale + roughly * self.jitter
        for _ in range(min(most_steps, self.budget - self.steps)):
            flows = self._flows(logs, utilities)
            unknowns = np.column_stack([flows.setter, flows.waiter])
            gaps, jacobian = self.cuts.equations(flows.tree, flows.logs, unknowns, self.says)
            error, rounding = np.abs(gaps).max(), 2e-16 * (20 + np.abs(logs).max())
            stalled = last_error / 2 < error < 100 * rounding
            if stalled or error < (_ROUGH if roughly else rounding):
                return logs
            self.steps, last_error = self.steps + 1, error
            logs = logs + _step(newton_step(jacobian, -gaps), flows, error)
        return None

    def drift(self, logs: Floats, scale: float) -> Floats:
        """The derivative of a rough solution in the log of 1 / scale."""
        flows = self._flows(logs, self.utilities / scale + self.jitter)
        unknowns = np.column_stack([flows.setter, flows.waiter, 0 * flows.setter + len(logs)])
        slopes = np.column_stack([self.says, flows.logs - logs[flows.setter]])
        _, jacobian = self.cuts.equations(flows.tree, flows.logs, unknowns, slopes)
        return newton_step(jacobian[:, :-1], -jacobian[:, -1])

    def _flows(self, logs: Floats, utilities: Floats) -> _Flows:
        (demand, supply), (xs, ys) = logs[self.types] + utilities, self.types
        log_flows, types = np.append(np.minimum(demand, supply), logs), np.arange(len(logs))
        setter = ys + (xs - ys) * (demand < supply)
        return _Flows(
            log_flows,
            np.append(setter, types),
            np.append(xs + ys - setter, types),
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
