"""Demand and supply in every open pair under any shocks, and Newton's method on their gap."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from matchsim.markets.common.arrays import Floats, Ints
from matchsim.markets.rationing.general.choice import waits_under_caps
from matchsim.markets.rationing.general.tastes import Response, taste_of
from matchsim.markets.rationing.market import Market, open_pairs
from matchsim.markets.rationing.shocks import Shocks

NEWTON_BUDGET = 25
_STAGE_BUDGET = 60
# Steps times pairs, over all stages.
_WORK_BUDGET = 1e6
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

    def spread(self, values: Floats) -> Floats:
        """An (X, Y) matrix with zeros at the closed pairs."""
        matrix = np.zeros(self.open.shape)
        matrix[self.open] = values
        return matrix

    def respond(self, burden: Burden, unknown: Floats) -> tuple[Quantities, Quantities]:
        on_riders, on_drivers, _, _ = burden(unknown)
        return self.riders.quantities(on_riders), self.drivers.quantities(on_drivers)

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


def follow_shrinking_shocks(
    market: Market, burden: Burden, guess: Floats
) -> tuple[Segments, Floats, bool]:
    """Newton's method from the guess or, failing that, along ever smaller shocks.

    Returns the market's segments, the unknowns, and whether demand meets supply there.
    """
    final = Segments(market, market.sigma)
    best, cleared = final.newton(burden, guess[final.open] / market.sigma, 0.0, NEWTON_BUDGET)
    if cleared:
        return final, best, True
    # The last scale that was solved, its unknowns in units of utility, and their rate of change.
    solved, unknown, rate = market.sigma * (4 + final.largest), np.zeros(len(best)), 0.0
    ratio = 0.5
    for stage in range(_STAGE_BUDGET):
        sigma = max(solved * ratio, market.sigma)
        segments = Segments(market, sigma)
        start = (unknown + rate * (sigma - solved)) / sigma
        found, cleared = segments.newton(burden, start, 0.0, NEWTON_BUDGET)
        final.steps += segments.steps
        if cleared and sigma == market.sigma:
            return final, found, True
        if cleared:
            rate = (sigma * found - unknown) / (sigma - solved) if stage else 0.0
            solved, unknown, ratio = sigma, sigma * found, max(ratio**1.5, 0.5)
        else:
            ratio = math.sqrt(sigma / solved)
        if ratio > 0.99 or final.steps > max(_WORK_BUDGET / max(len(best), 1), 4 * NEWTON_BUDGET):
            break
    return final, best, False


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
