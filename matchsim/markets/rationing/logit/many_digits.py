"""A bracket in many digits, for a logit equilibrium that hangs on exact ties among the utilities.

Ties can make large flows cancel exactly, so that the last bit of one utility moves a payoff by far
more than sigma. Once it is known who sets each pair's matches, the equations are linear in the
singles. Solve them, let the side that then wants less set each pair, and repeat. From the answer in
doubles that takes a few sparse solves, in only as many digits as the cancellation calls for.
"""

import math
from contextlib import suppress
from decimal import Decimal

import numpy as np

from matchsim.markets.common.arrays import Bools, Floats
from matchsim.markets.rationing.cuts import Cuts
from matchsim.markets.rationing.decimals import Decimals, as_typed, exponential, logs_of, precision
from matchsim.markets.rationing.logit.market import LogitMarket
from matchsim.markets.rationing.results import PreciseBracket

# In multiplications of short decimals, of which an exponential takes about so many.
_WORK, _EXPONENTIAL = 2e7, 100
_SPARE_DIGITS = 20
_NEWTON_STEPS = 6
_NARROW = Decimal("1e-11")


class _BudgetSpentError(Exception):
    pass


def bracket_precisely(logit: LogitMarket, start: Floats) -> PreciseBracket | None:
    """Tilt the masses each way, ever less until the answers agree. None if that takes too long."""
    xs, ys = np.nonzero(logit.alpha > -np.inf)
    log_flows = np.append(np.minimum(*logit.wanted(start))[xs, ys], start)
    # The tilt must not show beside the weakest flow that holds the market together.
    weakest = Cuts(xs, ys, logit.riders, logit.drivers).tree(log_flows).log_edge.min()
    places = int((log_flows.max() - weakest) / math.log(10)) + 2 * _SPARE_DIGITS
    spare = int(math.log10(logit.masses.sum() / logit.masses.min())) + _SPARE_DIGITS
    singles, work = np.array([exponential(log, 1, 20) for log in start.tolist()]), 0.0
    with suppress(_BudgetSpentError):
        while True:
            with precision(places + spare):
                market = _Tilted(logit, places, places + spare, work)
                first = market.clear(singles, 0)
                second = market.clear(first, 1)
                if (np.abs(first / second - 1) < _NARROW).all():
                    return PreciseBracket(first, second, market.digits)
            places, work = 2 * places, market.work
    return None


class _Tilted:
    """The market with its masses tilted each way by one in 10 ** places. It sets no precision.

    Arrays of shape (2, pairs) hold the rider's side of each open pair, and then the driver's.
    """

    def __init__(self, logit: LogitMarket, places: int, digits: int, work: float) -> None:
        market, (xs, ys) = logit.market, np.nonzero(logit.alpha > -np.inf)
        self.types = np.array([xs, len(logit.riders) + ys])
        self.utilities = np.array([market.alpha[logit.open], market.gamma[logit.open]])
        self.sigma, self.digits, self.work = market.sigma, digits, work
        self._spend(_EXPONENTIAL)
        tilts = np.repeat([[-1, 1], [1, -1]], logit.alpha.shape, axis=0) * Decimal(10) ** -places
        #: A column for each end of the bracket.
        self.masses = [[as_typed(m)] for m in logit.masses] * (1 + tilts)
        self._exponentials: set[float] = set()
        self._solved: dict[bytes, Decimals] = {}

    def clear(self, singles: Decimals, end: int) -> Decimals:
        """One end of the bracket, by Newton's method from these singles."""
        riders_set = self._riders_want_less(singles)
        for _ in range(_NEWTON_STEPS):
            goal = self._singles(riders_set)[:, end]
            singles = np.where(goal > 0, goal, singles)
            for who in np.flatnonzero(goal <= 0).tolist():
                singles[who] = self._clearing(singles, who, self.masses[who, end])
            before, riders_set = riders_set, self._riders_want_less(singles)
            if goal.min() > 0 and np.array_equal(before, riders_set):
                return goal
        return self._follow_path(singles, riders_set, end)

    def _follow_path(self, singles: Decimals, riders_set: Bools, end: int) -> Decimals:
        """Newton's steps can circle. Katzenelson's, which stop where a pair turns, cannot."""
        weights = self._weights(self.utilities)
        while True:
            goal = self._singles(riders_set)[:, end]
            self._spend(4 * len(riders_set))
            now, then = (np.subtract(*(at[self.types] * weights)) for at in (singles, goal))
            turning = np.flatnonzero(np.where(riders_set, then > 0, then < 0))
            if not len(turning):
                return goal
            # Odds, not shares of the way: a share next to 1 would lose its last digits.
            odds = np.abs(now[turning] / then[turning])
            singles = (singles + odds.min() * goal) / (1 + odds.min())
            riders_set[turning[odds == odds.min()]] ^= True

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

    def _singles(self, riders_set: Bools) -> Decimals:
        """If these sides set the pairs' matches. Shares that cannot show are left out."""
        masses, key = self.masses, riders_set.tobytes()
        self._spend(0, overhead=400 * len(masses))
        if key in self._solved:
            return self._solved[key]
        self._spend(0, overhead=len(masses) ** 3 / 100)
        setter, other = np.where(riders_set, self.types, self.types[::-1])
        utilities, best = np.where(riders_set, *self.utilities), np.zeros(len(masses))
        np.maximum.at(best, setter, utilities)
        shows = utilities > best[setter] - self.sigma * self.digits * math.log(10)
        weights, totals = self._weights(utilities[shows]), np.full(len(masses), Decimal(1))
        np.add.at(totals, setter[shows], weights)
        # A leak in the last digits keeps a group that trades only with itself from being singular.
        matrix = np.diag(totals * (1 + Decimal(10) ** (5 - self.digits)))
        matrix[other[shows], setter[shows]] = weights
        self._solved = {key: self._eliminate(matrix, masses.copy())}
        return self._solved[key]

    def _eliminate(self, matrix: Decimals, goals: Decimals) -> Decimals:
        """The diagonal dominates, so any order is stable: take the one that fills in least."""
        used, left, order = matrix != 0, np.ones(len(goals), np.bool_), []
        while left.any():
            pivot = np.argmin(np.where(left, used.sum(axis=0) * used.sum(axis=1), np.inf))
            left[pivot] = False
            rows, columns = (np.flatnonzero(line & left) for line in (used[:, pivot], used[pivot]))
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
        new = set(values.tolist()) - self._exponentials
        self._spend(_EXPONENTIAL * len(new) + utilities.size)
        self._exponentials |= new
        found = [exponential(value, self.sigma, self.digits) for value in values.tolist()]
        return np.array(found, dtype=object)[places].reshape(utilities.shape)

    def _spend(self, multiplications: float, overhead: float = 0) -> None:
        self.work += overhead + multiplications * (1 + (self.digits / 150) ** 1.8)
        if self.work > _WORK:
            raise _BudgetSpentError
