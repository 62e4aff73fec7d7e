"""Demand and supply in every open pair under any shocks, and Newton's method on their gap."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from matchsim.markets.common.arrays import Floats, Ints
from matchsim.markets.rationing.general.choice import waits_under_caps
from matchsim.markets.rationing.general.tastes import Response, taste_of
from matchsim.markets.rationing.market import Market, open_pairs
from matchsim.markets.rationing.shocks import Shocks

NEWTON_BUDGET = 25
_DENSE_PAIRS = 900
_HALVINGS = 10
_LEAK = 1e-13

#: Splits each pair's unknown into what its rider and its driver give up, and their derivatives.
Burden = Callable[[Floats], tuple[Floats, Floats, Floats, Floats]]


def as_waits(signed: Floats) -> tuple[Floats, Floats, Floats, Floats]:
    """Riders wait where the unknown is positive, and drivers where it is negative."""
    riders_wait = (signed >= 0).astype(np.float64)
    return np.maximum(signed, 0), np.maximum(-signed, 0), riders_wait, riders_wait - 1


def as_prices(prices: Floats) -> tuple[Floats, Floats, Floats, Floats]:
    return prices, -prices, np.ones(len(prices)), -np.ones(len(prices))


class Quantities(NamedTuple):
    """One side's log quantity in each pair, and each type's response."""

    logs: Floats
    responses: list[Response]


class Choosers:
    """The types of one side. Arrays over pairs follow the order of ``np.nonzero(open_pairs)``."""

    def __init__(
        self, shocks: Shocks, masses: Floats, who: Ints, partner: Ints, utility: Floats
    ) -> None:
        self.masses, self.utility = masses, utility
        self.types = np.flatnonzero(masses > 0)
        self.pairs = [np.flatnonzero(who == each) for each in self.types]
        self.tastes = [
            taste_of(shocks, each, partner[pairs])
            for each, pairs in zip(self.types.tolist(), self.pairs, strict=True)
        ]
        self.log_mass = np.log(masses[who])

    def quantities(self, burden: Floats) -> Quantities:
        net, logs = self.utility - burden, self.log_mass.copy()
        responses = [taste(net[p]) for taste, p in zip(self.tastes, self.pairs, strict=True)]
        for response, pairs in zip(responses, self.pairs, strict=True):
            logs[pairs] += response.log_shares
        return Quantities(logs, responses)

    def linearised(
        self, burden: Floats, share: Floats, log_totals: Floats, first: int, width: int
    ) -> tuple[Floats, Any]:
        """The logs of the pairs' and then the singles' amounts, and their sparse derivatives.

        A pair's burden grows at ``share`` with its own column. A type's total, relative to its
        mass, has a column from ``first`` on. In the last column all utilities grow in proportion.
        """
        from scipy.sparse import csr_array

        logs, responses = self.quantities(burden)
        logs = np.append(logs, np.log(self.masses[self.types]) + [r.log_single for r in responses])
        rows, columns, entries = [], [], []
        for at, (pairs, response) in enumerate(zip(self.pairs, responses, strict=True)):
            own = np.append(pairs, len(burden) + at)
            logs[own] += log_totals[at]
            slopes = np.vstack([response.slopes, response.single_slopes])
            block = -slopes * share[pairs], np.ones(len(own)), slopes @ self.utility[pairs]
            entries.append(np.column_stack(block).ravel())
            rows.append(own.repeat(len(pairs) + 2))
            columns.append(np.tile(np.append(pairs, [first + at, width - 1]), len(own)))
        values, *places = map(np.concatenate, (entries, rows, columns))
        used = np.abs(values) > 1e-18
        return logs, csr_array(
            (values[used], (places[0][used], places[1][used])), shape=(len(logs), width)
        )

    def waits(self, log_caps: Floats, start: Floats) -> Floats:
        """Each type's choice under these caps."""
        waits, caps = start.copy(), log_caps - self.log_mass
        for taste, pairs in zip(self.tastes, self.pairs, strict=True):
            waits[pairs] = waits_under_caps(taste, self.utility[pairs], caps[pairs], start[pairs])
        return waits


class Segments:
    """The open pairs of a market whose shocks have scale ``sigma``, in units of that scale."""

    def __init__(self, market: Market, sigma: float) -> None:
        self.open = open_pairs(market)
        xs, ys = np.nonzero(self.open)
        alpha, gamma = market.alpha[xs, ys] / sigma, market.gamma[xs, ys] / sigma
        self.riders = Choosers(market.shocks[0], market.riders, xs, ys, alpha)
        self.drivers = Choosers(market.shocks[1], market.drivers, ys, xs, gamma)
        self.largest = max(alpha.max(initial=0), gamma.max(initial=0))
        self.steps = 0
        self._recent: dict[tuple[Burden, bytes], tuple[Quantities, Quantities]] = {}
        #: Of finding demand and supply once: roughly, in multiplications.
        self.cost = 2e7 + len(xs) * (8e5 if "probit" in market.shocks else 3e5)

    def spread(self, values: Floats) -> Floats:
        """An (X, Y) matrix with zeros at the closed pairs."""
        matrix = np.zeros(self.open.shape)
        matrix[self.open] = values
        return matrix

    def respond(self, burden: Burden, unknown: Floats) -> tuple[Quantities, Quantities]:
        """The last two points are remembered, since a bracket keeps returning to its centre."""
        key = burden, unknown.tobytes()
        found = self._recent.pop(key, None)
        if found is None:
            on_riders, on_drivers, _, _ = burden(unknown)
            found = self.riders.quantities(on_riders), self.drivers.quantities(on_drivers)
        self._recent = dict([*self._recent.items(), (key, found)][-2:])
        return found

    def resolution(self, log_matches: Floats) -> Floats:
        """For each pair, a gap between log demand and log supply that rounding cannot fake."""
        return 1e-12 * (20 + np.abs(log_matches) + self.largest)

    def newton(
        self, burden: Burden, start: Floats, goal: Floats | float, budget: int
    ) -> tuple[Floats, bool]:
        """Bring log demand less log supply to ``goal``; say whether that was reached."""
        unknown = start
        demand, supply = self.respond(burden, unknown)
        for _ in range(budget):
            gap = demand.logs - supply.logs - goal
            if (np.abs(gap) <= self.resolution(demand.logs) / 8).all():
                return unknown, True
            self.steps += 1
            step = self._direction(burden, unknown, demand, supply, gap)
            step *= min(1.0, (20 + self.largest + np.abs(gap).max()) / np.abs(step).max(initial=1))
            for _ in range(_HALVINGS):
                demand, supply = self.respond(burden, unknown + step)
                if math.dist(demand.logs - goal, supply.logs) <= math.hypot(*gap) * (1 + 1e-6):
                    break
                step /= 2
            else:
                break
            unknown = unknown + step
        return unknown, False

    def _direction(
        self, burden: Burden, unknown: Floats, demand: Quantities, supply: Quantities, gap: Floats
    ) -> Floats:
        _, _, rider_share, driver_share = burden(unknown)
        blocks = [
            (pairs, response.slopes * share[pairs])
            for side, quantities, share in (
                (self.riders, demand, rider_share),
                (self.drivers, supply, -driver_share),
            )
            for pairs, response in zip(side.pairs, quantities.responses, strict=True)
        ]
        if len(gap) > _DENSE_PAIRS:
            return _solve_iteratively(blocks, gap)
        matrix = _LEAK * np.eye(len(gap))
        for pairs, block in blocks:
            matrix[pairs[:, None], pairs] += block
        return np.linalg.solve(matrix, gap).astype(np.float64)


def _solve_iteratively(blocks: list[tuple[Ints, Floats]], gap: Floats) -> Floats:
    from scipy.sparse.linalg import LinearOperator, gmres

    diagonal = np.full(len(gap), _LEAK)
    for pairs, block in blocks:
        diagonal[pairs] += block.diagonal()

    def multiply(vector: Floats) -> Floats:
        product = _LEAK * vector
        for pairs, block in blocks:
            product[pairs] += block @ vector[pairs]
        return product / diagonal

    matrix = LinearOperator((len(gap), len(gap)), multiply, dtype=np.float64)
    return gmres(matrix, gap / diagonal, rtol=1e-7, restart=200, maxiter=2)[0]
