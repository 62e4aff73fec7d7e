"""The hybrid method for the logit equilibrium: sweeps, and Newton steps when they stall."""

import numpy as np

from matchsim.markets.common.arrays import Floats
from matchsim.markets.rationing.logit.sweeps import Side, log_singles_of, place, sweep

# Rounds times pairs.
_WORK = 1.5e8
# The last digits take a round or two, unless the singles are lost in rounding.
_LAST_DIGITS, _LAST_ROUNDS = 1e-8, 30
_PATIENCE = 40
# A group that trades only with itself makes Newton's matrix singular; this share of mass leaks.
LEAK = 1e-14


def affordable_rounds(work: float, pairs: int) -> int:
    """A budget of Newton's rounds that shrinks with the market, so that a hopeless run ends."""
    return int(min(max(work / max(pairs, 1), 30), 300))


class Hybrid:
    """A market's working arrays. Each call of ``clear`` starts where the last one ended.

    ``alpha`` and ``gamma`` are (X, Y), in units of sigma. Vectors are as in ``LogitMarket``.
    """

    def __init__(self, alpha: Floats, gamma: Floats, start: Floats) -> None:
        # An infinite anchor makes the first ``place`` fill the arrays.
        self.riders, self.drivers = (
            Side(own, np.full(len(own), np.inf), np.ones(len(own)), *np.empty((2, *own.shape)))
            for own in (alpha, np.ascontiguousarray(gamma.T))
        )
        self.rows, self.steps = len(alpha), 0
        self.move_to(start)

    @property
    def singles(self) -> Floats:
        return np.concatenate([log_singles_of(self.riders), log_singles_of(self.drivers)])

    def move_to(self, singles: Floats) -> None:
        place(self.riders, self.drivers, singles[: self.rows])
        place(self.drivers, self.riders, singles[self.rows :])

    def clear(self, masses: Floats, tolerance: float, rounds: int = 0) -> bool:
        """Bring every type within ``tolerance`` of its mass; False if the budget is spent first.

        Without a number of Newton's ``rounds``, the budget is all that the market's size allows.
        """

        def run_sweeps(budget: int) -> tuple[float, bool]:
            count, error, cleared = sweep(self.riders, self.drivers, masses, tolerance, budget)
            self.steps += count
            return error, cleared

        error, cleared = run_sweeps(_PATIENCE)
        last_rounds = _LAST_ROUNDS
        for _ in range(rounds or affordable_rounds(_WORK, self.riders.utility.size)):
            if not cleared and error < _LAST_DIGITS * masses[self.rows :].sum():
                last_rounds -= 1
            if cleared or last_rounds < 0:
                break
            start, growth = self.singles, self._newton_direction(masses)
            self.steps += 1
            reach = 0.999 / max(-growth.min(), 0.999)
            for length in (reach, reach / 2, reach / 8, reach / 64):
                self.move_to(start + np.log1p(length * growth))
                new_error, cleared = run_sweeps(3)
                if cleared or new_error <= 1.01 * error:
                    break
            else:
                self.move_to(start)
            if not cleared and new_error > error / 2:
                new_error, cleared = run_sweeps(_PATIENCE)
            error = new_error
        return cleared

    def _newton_direction(self, masses: Floats) -> Floats:
        """The relative change in singles that clears the market if the same sides keep waiting."""
        demand = self.riders.asked * self.riders.scale[:, None]
        supply = self.riders.offered * self.drivers.scale
        riders_decide = demand < supply
        demand *= riders_decide
        supply *= ~riders_decide
        slopes = np.exp(self.singles) + np.concatenate([demand.sum(axis=1), supply.sum(axis=0)])
        gaps = masses - slopes - np.concatenate([supply.sum(axis=1), demand.sum(axis=0)])
        return solve_two_sides(slopes + LEAK * masses, supply, demand, gaps)


def solve_two_sides(slopes: Floats, on_rows: Floats, on_columns: Floats, gaps: Floats) -> Floats:
    """Solve for [u, v] by eliminating the longer one. Both matrices are (len(u), len(v)).

    The system is ``slopes * [u, v] + [on_rows @ v, u @ on_columns] = gaps``.
    """
    rows, columns = on_rows.shape
    if rows < columns:
        slopes, gaps = np.roll([slopes, gaps], columns, axis=1)
        return np.roll(solve_two_sides(slopes, on_columns.T, on_rows.T, gaps), rows)
    passed_on = on_columns / slopes[:rows, None]
    reduced = np.diag(slopes[rows:]) - passed_on.T @ on_rows
    try:
        v = np.linalg.solve(reduced, gaps[rows:] - gaps[:rows] @ passed_on)
    except np.linalg.LinAlgError:
        v = np.zeros(columns)
    return np.concatenate([(gaps[:rows] - on_rows @ v) / slopes[:rows], v])
