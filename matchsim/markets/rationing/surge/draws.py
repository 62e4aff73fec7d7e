"""Draws of the masses by importance sampling, and the equilibrium in each.

A draw is a standard normal for each type, riders first. Draws are spread around several centres,
and weighted so that they stand for the true distribution.
"""

import math
from typing import NamedTuple

import numpy as np

from matchsim.markets.common.arrays import Bools, Floats
from matchsim.markets.jit.kernels import kernel
from matchsim.markets.rationing.logit.equilibrium import TOLERANCE, first_guess
from matchsim.markets.rationing.logit.hybrid import Hybrid
from matchsim.markets.rationing.logit.market import LogitMarket
from matchsim.markets.rationing.logit.sweeps import Side, log_singles_of, place, sweep
from matchsim.markets.rationing.results import Singles
from matchsim.markets.rationing.surge.market import Market, MassDraws

# The centres share as many draws as this many would get, at least and at most.
_FEWEST_SHARES, _MOST_SHARES = 6, 10
# A draw that needs more sweeps than this goes on with Newton's steps.
_SWEEPS = 200
# The solver takes masses up to e^115 from 1; no draw that matters is this far from its mean.
_LOG_MASS_RANGE = 60.0


def draw_around(
    centres: Floats, samples: int, batches: int, generator: np.random.Generator
) -> MassDraws:
    """Independent batches, each a Latin hypercube around each of the (K, types) centres.

    The loss changes most along the line from the origin to a centre, so that is one of the axes.
    """
    from scipy.special import logsumexp, ndtri

    count, types = centres.shape
    each = math.ceil(samples * shares_of(centres) / count)
    strata = np.broadcast_to(np.arange(each)[:, None], (batches, count, each, types))
    ranks = generator.permuted(strata, axis=2) + generator.uniform(1e-12, 1 - 1e-9, strata.shape)
    axes = np.array([np.linalg.qr(centre[:, None], "complete")[0].T for centre in centres])
    normals = (ndtri(ranks / each) @ axes + centres[:, None]).reshape(-1, types)
    log_ratios = normals @ centres.T - (centres**2).sum(axis=1) / 2
    return MassDraws(centres, normals, math.log(count) - logsumexp(log_ratios, axis=1), batches)


def shares_of(centres: Floats) -> int:
    """A batch's draws over ``samples``."""
    return min(max(len(centres), _FEWEST_SHARES), _MOST_SHARES)


def volatilities(market: Market) -> Floats:
    """Each type's, riders first."""
    return np.repeat([market.volatility, market.supply_volatility], market.unpriced.alpha.shape)


class Cleared(NamedTuple):
    """The equilibria of S drawn markets. A forbidden pair's demand and supply are 0."""

    #: (S, X + Y).
    log_singles: Floats
    #: (S, X, Y): what each side would take with no wait.
    log_demand: Floats
    log_supply: Floats

    @property
    def excess(self) -> Floats:
        """The rider's wait less the driver's, in logit scales."""
        demand, supply = self.log_demand, self.log_supply
        return np.subtract(demand, supply, out=np.zeros(demand.shape), where=demand > -np.inf)


class DrawnMarkets:
    """A market with no empty type, at each of the (S, X + Y) draws."""

    def __init__(self, market: Market, normals: Floats) -> None:
        self.market, self.logit = market, LogitMarket(market.unpriced)
        spread = volatilities(market)
        shifts = np.clip(spread * normals - spread**2 / 2, -_LOG_MASS_RANGE, _LOG_MASS_RANGE)
        self.masses = np.append(self.logit.riders, self.logit.drivers) * np.exp(shifts)
        self._last: Floats | None = None

    def clear(self, prices: Floats) -> Cleared:
        """At the open pairs' prices. Each draw starts from where it ended the last time."""
        market, logit, rows = self.market, self.logit, len(self.logit.riders)
        alpha, gamma = logit.alpha.copy(), logit.gamma.copy()
        alpha[logit.open] -= market.rider_slope * prices / market.unpriced.sigma
        gamma[logit.open] += market.driver_slope * prices / market.unpriced.sigma
        start = first_guess(alpha, gamma, logit.riders, logit.drivers)
        hybrid = Hybrid(alpha, gamma, start)
        if self._last is None:
            singles = np.tile(np.append(*start), (len(self.masses), 1))
        else:
            singles = self._last.copy()
        arrived = _sweep_all(hybrid.riders, hybrid.drivers, self.masses, singles)
        for draw in np.flatnonzero(~arrived):
            hybrid.move_to(Singles(singles[draw, :rows], singles[draw, rows:]))
            hybrid.clear(self.masses[draw, :rows], self.masses[draw, rows:], TOLERANCE)
            singles[draw] = np.append(*hybrid.singles)
        self._last = singles
        return Cleared(singles, singles[:, :rows, None] + alpha, singles[:, None, rows:] + gamma)


@kernel
def _sweep_all(riders: Side, drivers: Side, masses: Floats, log_singles: Floats) -> Bools:
    """Move each row of ``log_singles`` to its equilibrium, and say which arrived."""
    rows, cleared = len(riders.anchor), np.empty(len(masses), np.bool_)
    for draw, (mass, singles) in enumerate(zip(masses, log_singles)):  # noqa: B905
        place(riders, drivers, singles[:rows])
        place(drivers, riders, singles[rows:])
        outcome = sweep(riders, drivers, mass[:rows], mass[rows:], TOLERANCE, _SWEEPS, True)
        cleared[draw] = outcome[2]
        for who, level in enumerate(log_singles_of(riders)):
            singles[who] = level
        for who, level in enumerate(log_singles_of(drivers)):
            singles[rows + who] = level
    return cleared
