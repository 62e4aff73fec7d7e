"""Demand and supply in every open pair under any shocks, and Newton's method on their gap."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from matchsim.markets.common.arrays import Floats, Ints
from matchsim.markets.rationing.general.choice import waits_under_caps
from matchsim.markets.rationing.general.tastes import Taste, taste_of
from matchsim.markets.rationing.market import Market, open_pairs
from matchsim.markets.rationing.shocks import Shocks

NEWTON_BUDGET = 25
_DENSE_PAIRS = 900
# More at once would outgrow the cache, with probit's nodes or a user's draws for each.
_BATCH_PAIRS = 150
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
    """One side's log quantity in each pair, and each type's log share single and payoff."""

    logs: Floats
    log_single_shares: Floats
    payoffs: Floats
    #: For each batch, as in ``Response``.
    slopes: list[Floats]


class _Batch(NamedTuple):
    """T types with K open pairs each, whose shares are found together."""

    #: Their places among the types that are not empty, and their (T, K) pairs.
    places: Ints
    pairs: Ints
    taste: Taste


class Choosers:
    """The types of one side. Arrays over pairs follow the order of ``np.nonzero(open_pairs)``."""

    def __init__(
        self, shocks: Shocks, masses: Floats, who: Ints, partner: Ints, utility: Floats
    ) -> None:
        self.shocks, self.masses, self.partner, self.utility = shocks, masses, partner, utility
        self.types, self.log_mass = np.flatnonzero(masses > 0), np.log(masses[who])
        self.pairs = [np.flatnonzero(who == each) for each in self.types]
        counts, self.batches = np.array([len(pairs) for pairs in self.pairs]), []
        for count in np.unique(counts):
            alike, size = np.flatnonzero(counts == count), 1 + _BATCH_PAIRS // (1 + count)
            self.batches += [
                self._batch(alike[at : at + size]) for at in range(0, len(alike), size)
            ]

    def _batch(self, places: Ints) -> _Batch:
        pairs = np.array([self.pairs[at] for at in places])
        return _Batch(places, pairs, taste_of(self.shocks, self.types[places], self.partner[pairs]))

    def quantities(self, burden: Floats) -> Quantities:
        net, types = self.utility - burden, len(self.types)
        found = Quantities(self.log_mass.copy(), np.empty(types), np.empty(types), [])
        for places, pairs, taste in self.batches:
            log_shares, slopes, found.payoffs[places] = taste(net[pairs])
            found.log_single_shares[places] = log_shares[:, 0]
            found.logs[pairs] += log_shares[:, 1:]
            found.slopes.append(slopes)
        return found

    def linearised(
        self, burden: Floats, share: Floats, log_totals: Floats, first: int, width: int
    ) -> tuple[Floats, Any]:
        """The logs of the pairs' and then the singles' amounts, and their sparse derivatives.

        A pair's burden grows at ``share`` with its own column. A type's total, relative to its
        mass, has a column from ``first`` on. In the last column all utilities grow in proportion.
        """
        from scipy.sparse import csr_array

        found = self.quantities(burden)
        logs = np.append(found.logs, np.log(self.masses[self.types]) + found.log_single_shares)
        rows, columns, entries = [], [], []
        for (at, pairs, _), slopes in zip(self.batches, found.slopes, strict=True):
            own = np.column_stack([len(burden) + at, pairs])
            logs[own] += log_totals[at, None]
            growth = slopes @ self.utility[pairs][..., None]
            entries.append(
                np.dstack([-slopes * share[pairs][:, None], np.ones(own.shape), growth]).ravel()
            )
            rows.append(own.repeat(own.shape[1] + 1))
            unknowns = np.column_stack([pairs, first + at, np.full(len(at), width - 1)])
            columns.append(unknowns.repeat(own.shape[1], axis=0).ravel())
        values, *places = map(np.concatenate, (entries, rows, columns))
        used = np.abs(values) > 1e-18
        return logs, csr_array(
            (values[used], (places[0][used], places[1][used])), shape=(len(logs), width)
        )

    def waits(self, log_caps: Floats, start: Floats) -> Floats:
        """Each type's choice under these caps."""
        waits, caps = start.copy(), log_caps - self.log_mass
        for at in range(len(self.types)):
            _, [pairs], taste = self._batch(np.array([at]))
            waits[pairs] = waits_under_caps(taste, self.utility[pairs], caps[pairs], start[pairs])
        return waits


class Segments:
    """The open pairs of a market whose shocks have scale ``sigma``, in units of that scale."""

    def __init__(self, market: Market, sigma: float) -> None:
        self.market, self.open = market, open_pairs(market)
        xs, ys = np.nonzero(self.open)
        alpha, gamma = market.alpha[xs, ys] / sigma, market.gamma[xs, ys] / sigma
        self.riders = Choosers(market.shocks[0], market.riders, xs, ys, alpha)
        self.drivers = Choosers(market.shocks[1], market.drivers, ys, xs, gamma)
        self.largest = max(alpha.max(initial=0), gamma.max(initial=0))
        self.steps = 0
        self._recent: dict[tuple[Burden, bytes], tuple[Quantities, Quantities]] = {}
        #: Of finding demand and supply once: roughly, in multiplications.
        self.cost = 2e7 + len(xs) * (8e5 if "probit" in market.shocks else 3e5)

    def spread(self, values: Floats, fill: float = 0.0) -> Floats:
        """An (X, Y) matrix with ``fill`` at the closed pairs."""
        matrix = np.full(self.open.shape, fill)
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
            (batch.pairs, slopes[:, 1:] * share[batch.pairs][:, None])
            for side, quantities, share in (
                (self.riders, demand, rider_share),
                (self.drivers, supply, -driver_share),
            )
            for batch, slopes in zip(side.batches, quantities.slopes, strict=True)
        ]
        if len(gap) > _DENSE_PAIRS:
            return _solve_iteratively(blocks, gap)
        matrix = _LEAK * np.eye(len(gap))
        for pairs, block in blocks:
            matrix[pairs[..., None], pairs[:, None]] += block
        return np.linalg.solve(matrix, gap).astype(np.float64)


def _solve_iteratively(blocks: list[tuple[Ints, Floats]], gap: Floats) -> Floats:
    from scipy.sparse.linalg import LinearOperator, gmres

    diagonal = np.full(len(gap), _LEAK)
    for pairs, block in blocks:
        diagonal[pairs] += block.diagonal(0, 1, 2)

    def multiply(vector: Floats) -> Floats:
        product = _LEAK * vector
        for pairs, block in blocks:
            product[pairs] += (block @ vector[pairs][..., None])[..., 0]
        return product / diagonal

    matrix = LinearOperator((len(gap), len(gap)), multiply, dtype=np.float64)
    return gmres(matrix, gap / diagonal, rtol=1e-7, restart=200, maxiter=2)[0]
