"""The hybrid method for the logit equilibrium: sweeps, and Newton steps when they stall."""

import numpy as np

from matchsim.markets.common.arrays import Floats
from matchsim.markets.rationing.logit.sweeps import Side, log_singles_of, place, sweep
from matchsim.markets.rationing.results import Singles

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

    ``alpha`` and ``gamma`` are (X, Y), in units of sigma. Masses are positive.
    """

    def __init__(self, alpha: Floats, gamma: Floats, start: Singles) -> None:
        self.riders, self.drivers = _new_side(alpha), _new_side(np.ascontiguousarray(gamma.T))
        self.steps = 0
        self.move_to(start)

    @property
    def singles(self) -> Singles:
        return Singles(log_singles_of(self.riders), log_singles_of(self.drivers))

    def move_to(self, singles: Singles) -> None:
        place(self.riders, self.drivers, singles.riders)
        place(self.drivers, self.riders, singles.drivers)

    def clear(self, riders: Floats, drivers: Floats, tolerance: float, rounds: int = 0) -> bool:
        """Bring every type within ``tolerance`` of its mass; False if the budget is spent first.

        Without a number of Newton's ``rounds``, the budget is all that the market's size allows.
        """

        def run_sweeps(budget: int) -> tuple[float, bool]:
            count, error, cleared = sweep(
                self.riders, self.drivers, riders, drivers, tolerance, budget, True
            )
            self.steps += count
            return error, cleared

        error, cleared = run_sweeps(_PATIENCE)
        last_rounds = _LAST_ROUNDS
        for _ in range(rounds or affordable_rounds(_WORK, self.riders.utility.size)):
            if not cleared and error < _LAST_DIGITS * drivers.sum():
                last_rounds -= 1
            if cleared or last_rounds < 0:
                break
            start = self.singles
            rider_growth, driver_growth = self._newton_direction(riders, drivers)
            self.steps += 1
            reach = 0.999 / max(-rider_growth.min(), -driver_growth.min(), 0.999)
            for length in (reach, reach / 2, reach / 8, reach / 64):
                self.move_to(
                    Singles(
                        start.riders + np.log1p(length * rider_growth),
                        start.drivers + np.log1p(length * driver_growth),
                    )
                )
                new_error, cleared = run_sweeps(3)
                if cleared or new_error <= 1.01 * error:
                    break
            else:
                self.move_to(start)
            if not cleared and new_error > error / 2:
                new_error, cleared = run_sweeps(_PATIENCE)
            error = new_error
        return cleared

    def _newton_direction(self, riders: Floats, drivers: Floats) -> tuple[Floats, Floats]:
        """The relative change in singles that clears the market if the same sides keep waiting."""
        single_riders, single_drivers = map(np.exp, self.singles)
        demand = self.riders.asked * self.riders.scale[:, None]
        supply = self.riders.offered * self.drivers.scale
        riders_decide = demand < supply
        demand *= riders_decide
        supply *= ~riders_decide
        rider_slope = single_riders + demand.sum(axis=1)
        driver_slope = single_drivers + supply.sum(axis=0)
        rider_gap = riders - rider_slope - supply.sum(axis=1)
        driver_gap = drivers - driver_slope - demand.sum(axis=0)
        rider_slope += LEAK * riders
        driver_slope += LEAK * drivers
        return solve_two_sides(rider_slope, supply, demand, driver_slope, rider_gap, driver_gap)


def _new_side(utility: Floats) -> Side:
    count = len(utility)
    # An infinite anchor makes the first ``place`` fill the arrays.
    return Side(
        utility,
        np.full(count, np.inf),
        np.ones(count),
        np.empty(utility.shape),
        np.empty(utility.shape),
    )


def solve_two_sides(
    row_slope: Floats,
    on_rows: Floats,
    on_columns: Floats,
    column_slope: Floats,
    row_gap: Floats,
    column_gap: Floats,
) -> tuple[Floats, Floats]:
    """Solve for (u, v) by eliminating the longer one. Both matrices are (len(u), len(v)).

    The system is ``row_slope * u + on_rows @ v = row_gap`` and
    ``u @ on_columns + column_slope * v = column_gap``.
    """
    if len(row_slope) < len(column_slope):
        v, u = solve_two_sides(
            column_slope, on_columns.T, on_rows.T, row_slope, column_gap, row_gap
        )
        return u, v
    passed_on = on_columns / row_slope[:, None]
    reduced = np.diag(column_slope) - passed_on.T @ on_rows
    try:
        v = np.linalg.solve(reduced, column_gap - row_gap @ passed_on).astype(np.float64)
    except np.linalg.LinAlgError:
        v = np.zeros(len(column_slope))
    return (row_gap - on_rows @ v) / row_slope, v
