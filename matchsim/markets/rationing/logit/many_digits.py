"""A bracket in many digits, for a logit equilibrium that hangs on exact ties among the utilities.

Ties can make large flows cancel exactly, so that the last bit of one utility moves a payoff by far
more than sigma. Once it is known who sets each pair's matches, the equations are linear in the
singles. Solve them, let the side that then wants less set each pair, and repeat. From the answer in
doubles that takes a few sparse solves, in only as many digits as the cancellation calls for.
"""

import math
from decimal import Decimal

import numpy as np

from matchsim.markets.common.arrays import Bools, Floats
from matchsim.markets.rationing.cuts import Cuts
from matchsim.markets.rationing.decimals import (
    Decimals,
    as_typed,
    exponential,
    logs_of,
    precision,
)
from matchsim.markets.rationing.logit.market import LogitMarket
from matchsim.markets.rationing.results import PreciseBracket, Singles

# In multiplications of short decimals, of which an exponential takes about so many.
_WORK, _EXPONENTIAL = 2e7, 100
_SPARE_DIGITS = 20
_NARROW = Decimal("1e-11")


class _BudgetSpentError(Exception):
    pass


def bracket_precisely(logit: LogitMarket, start: Singles) -> PreciseBracket | None:
    """Tilt the masses each way, ever less until the answers agree. None if that takes too long."""
    demand, supply = start.riders[:, None] + logit.alpha, start.drivers + logit.gamma
    xs, ys = np.nonzero(demand > -np.inf)
    log_flows = np.concatenate([np.minimum(demand, supply)[xs, ys], *start])
    # The tilt must not show beside the weakest flow that holds the market together.
    weakest = Cuts(xs, ys, logit.riders, logit.drivers).tree(log_flows).log_edge.min()
    places = int((log_flows.max() - weakest) / math.log(10)) + 2 * _SPARE_DIGITS
    market = _Tilted(logit)
    singles = np.array([exponential(log, 1, 20) for log in np.append(*start).tolist()])
    try:
        while True:
            bracket = market.bracket(singles, places)
            with precision(20):
                if (np.abs(bracket.for_riders / bracket.for_drivers - 1) < _NARROW).all():
                    return bracket
            places *= 2
    except _BudgetSpentError:
        return None


class _Tilted:
    """Arrays of shape (2, pairs) hold the rider's side of each open pair, and then the driver's."""

    def __init__(self, logit: LogitMarket) -> None:
        market, (xs, ys) = logit.market, np.nonzero(logit.alpha > -np.inf)
        self.types = np.array([xs, len(logit.riders) + ys])
        self.utilities = np.array([market.alpha[logit.open], market.gamma[logit.open]])
        self.sigma, self.masses = market.sigma, np.append(logit.riders, logit.drivers)
        self.signs = np.repeat([1, -1], logit.alpha.shape)
        self.work, self.digits = 0.0, 0
        self._exponentials: set[tuple[float, int]] = set()

    def bracket(self, singles: Decimals, places: int) -> PreciseBracket:
        """From these singles, those with the masses tilted by one in 10 ** places."""
        spread = int(math.log10(self.masses.sum() / self.masses.min()))
        self.digits = places + spread + _SPARE_DIGITS
        self._spend(_EXPONENTIAL)
        with precision(self.digits):
            tilts = np.outer(self.signs, [-1, 1]) * Decimal(10) ** -places
            masses = np.array([[as_typed(mass)] for mass in self.masses]) * (1 + tilts)
            riders_set, ends = self._riders_want_less(singles), []
            goals = self._singles(riders_set, masses)
            while len(ends) < 2:
                goal, tilted = goals[:, len(ends)], masses[:, len(ends)]
                singles = np.where(goal > 0, goal, singles)
                for who in np.flatnonzero(goal <= 0):
                    singles[who] = self._clearing(singles, who, tilted[who])
                before, riders_set = riders_set, self._riders_want_less(singles)
                if goal.min() > 0 and np.array_equal(before, riders_set):
                    ends.append(goal)
                else:
                    goals = self._singles(riders_set, masses)
        return PreciseBracket(ends[0], ends[1], self.digits)

    def _riders_want_less(self, singles: Decimals) -> Bools:
        logs = logs_of(singles)[self.types] + self.utilities / self.sigma
        less, close = logs[0] < logs[1], np.abs(logs[0] - logs[1]) < 1e-3
        demand, supply = singles[self.types[:, close]] * self._weights(self.utilities[:, close])
        less[close] = demand <= supply
        return less

    def _clearing(self, singles: Decimals, who: int, mass: Decimal) -> Decimal:
        """The singles that clear one type, which is offered more than its mass."""
        (side, *_), pairs = np.nonzero(self.types == who)
        weights = self._weights(self.utilities[:, pairs])
        own, offers = weights[side], singles[self.types[1 - side, pairs]] * weights[1 - side]
        # Its total is the least of some lines, one for each number of offers that it takes whole.
        order = np.argsort(offers / own)
        taken, slopes = np.cumsum([0, *offers[order]]), np.cumsum([1, *own[order][::-1]])[::-1]
        return max((mass - taken) / slopes)

    def _singles(self, riders_set: Bools, masses: Decimals) -> Decimals:
        """If these sides set the pairs' matches. Shares that cannot show are left out."""
        self._spend(0, overhead=len(masses) ** 3 / 100 + 400 * len(masses))
        setter, other = np.where(riders_set, self.types, self.types[::-1])
        utilities, best = np.where(riders_set, *self.utilities), np.zeros(len(masses))
        np.maximum.at(best, setter, utilities)
        shows = utilities > best[setter] - self.sigma * self.digits * math.log(10)
        weights, totals = self._weights(utilities[shows]), np.full(len(masses), Decimal(1))
        np.add.at(totals, setter[shows], weights)
        # A leak in the last digits keeps a group that trades only with itself from being singular.
        matrix = np.diag(totals * (1 + Decimal(10) ** (5 - self.digits)))
        matrix[other[shows], setter[shows]] = weights
        return self._eliminate(matrix, masses.copy())

    def _eliminate(self, matrix: Decimals, goals: Decimals) -> Decimals:
        """The diagonal dominates, so any order is stable: take the one that fills in least."""
        used, left, order = matrix != 0, np.ones(len(goals), np.bool_), []
        while left.any():
            pivot = np.argmin(np.where(left, used.sum(axis=0) * used.sum(axis=1), np.inf))
            left[pivot] = False
            rows, columns = (
                np.flatnonzero(used[:, pivot] & left),
                np.flatnonzero(used[pivot] & left),
            )
            self._spend((len(rows) + 3) * (len(columns) + 3))
            used[rows[:, None], columns], used[pivot], used[:, pivot] = True, False, False
            shares = matrix[rows, pivot, None] / matrix[pivot, pivot]
            matrix[rows[:, None], columns] -= shares * matrix[pivot, columns]
            goals[rows] -= shares * goals[pivot]
            order.append((pivot, columns))
        for pivot, columns in reversed(order):
            goals[pivot] -= matrix[pivot, columns] @ goals[columns]
            goals[pivot] /= matrix[pivot, pivot]
        return goals

    def _weights(self, utilities: Floats) -> Decimals:
        values, places = np.unique(utilities, return_inverse=True)
        new = {(value, self.digits) for value in values.tolist()} - self._exponentials
        self._spend(_EXPONENTIAL * len(new) + utilities.size)
        self._exponentials |= new
        found = [exponential(value, self.sigma, self.digits) for value in values.tolist()]
        return np.array(found, dtype=object)[places].reshape(utilities.shape)

    def _spend(self, multiplications: float, overhead: float = 0) -> None:
        self.work += overhead + multiplications * (1 + (self.digits / 150) ** 1.8)
        if self.work > _WORK:
            raise _BudgetSpentError
