"""The equilibria of one small market at thousands of draws of its masses.

The draws are the last axis of every array, so that each step of a method serves them all.
"""

from typing import NamedTuple

import numpy as np

from matchsim.markets.common.arrays import Bools, Floats, Ints
from matchsim.markets.rationing.logit.equilibrium import TOLERANCE, first_guess
from matchsim.markets.rationing.logit.hybrid import LEAK, Hybrid
from matchsim.markets.rationing.logit.market import LogitMarket
from matchsim.markets.rationing.surge.draws import volatilities
from matchsim.markets.rationing.surge.market import Market

# For all draws together. Those that are left go to the hybrid method one by one.
_NEWTON_STEPS = 8
# A single mass that a Newton step would take below zero keeps this share of itself.
_KEPT = 0.01
# The solver takes masses up to e^115 from 1; no draw that matters is this far from its mean.
_LOG_MASS_RANGE = 60.0


class Flows(NamedTuple):
    """Singles are (X, S) and (Y, S). The (X, Y, S) matches are split by the side that sets them."""

    single_riders: Floats
    single_drivers: Floats
    demanded: Floats
    supplied: Floats


class Cleared(NamedTuple):
    """The equilibria of S drawn markets."""

    #: (X + Y, S).
    log_singles: Floats
    #: (X, Y, S): what each side would take with no wait.
    log_demand: Floats
    log_supply: Floats
    flows: Flows


class DrawnMarkets:
    """A market with no empty type, at each of the (S, X + Y) draws."""

    def __init__(self, market: Market, normals: Floats) -> None:
        self.market, self.logit = market, LogitMarket(market.unpriced)
        spread = volatilities(market)
        shifts = np.clip(spread * normals - spread**2 / 2, -_LOG_MASS_RANGE, _LOG_MASS_RANGE)
        masses = self.logit.masses * np.exp(shifts)
        #: (X + Y, S).
        self.masses = np.ascontiguousarray(masses.T)
        self._last: Cleared | None = None

    def clear(self, prices: Floats) -> Cleared:
        """At the open pairs' prices. Each draw starts from where it ended the last time."""
        market, logit = self.market, self.logit
        alpha, gamma = logit.alpha.copy(), logit.gamma.copy()
        alpha[logit.open] -= market.rider_slope * prices / market.unpriced.sigma
        gamma[logit.open] += market.driver_slope * prices / market.unpriced.sigma
        if self._last is None:
            hybrid = Hybrid(alpha, gamma, first_guess(alpha, gamma, logit.masses))
            hybrid.clear(logit.masses, TOLERANCE)
            logs = hybrid.singles[:, None].repeat(self.masses.shape[1], axis=1)
            self._last = _at(logs, alpha, gamma)
        logs = self._last.log_singles.copy()
        left: Ints = np.arange(logs.shape[1])
        # A small change in prices seldom changes who waits.
        flows = _at(logs, alpha, gamma, self._last.log_demand < self._last.log_supply).flows
        masses, moving = self.masses, logs
        with np.errstate(all="ignore"):
            for _ in range(_NEWTON_STEPS):
                ratios = _solve_linear(flows, flows.supplied, flows.demanded, masses)
                moving = moving + np.log(np.where((ratios > 0) & (ratios < np.inf), ratios, _KEPT))
                logs[:, left], flows = moving, _at(moving, alpha, gamma).flows
                off = np.flatnonzero(~_is_cleared(flows, masses))
                left, masses, moving = left[off], masses.take(off, -1), moving.take(off, -1)
                flows = Flows(*(each.take(off, -1) for each in flows))
                if not len(left):
                    break
            else:
                logs[:, left] = _clear_singly(alpha, gamma, masses, self._last.log_singles[:, left])
        self._last = _at(logs, alpha, gamma)
        return self._last


def by_mass(flows: Flows, by_log_singles: Floats) -> Floats:
    """Turn (X + Y, S) derivatives by log singles into derivatives by mass: the adjoint system."""
    return _solve_linear(flows, flows.demanded, flows.supplied, by_log_singles)


def _at(logs: Floats, alpha: Floats, gamma: Floats, riders_set: Bools | None = None) -> Cleared:
    rows = len(alpha)
    demand, supply = logs[:rows, None] + alpha[..., None], logs[rows:] + gamma[..., None]
    riders_set = demand < supply if riders_set is None else riders_set
    # The bounds keep a trial's linear system finite.
    singles = np.exp(np.minimum(np.maximum(logs, -460), 200))
    matches = np.exp(np.minimum(np.where(riders_set, demand, supply), 200))
    demanded = matches * riders_set
    flows = Flows(singles[:rows], singles[rows:], demanded, matches - demanded)
    return Cleared(logs, demand, supply, flows)


def _is_cleared(flows: Flows, masses: Floats) -> Bools:
    matches = flows.demanded + flows.supplied
    totals = flows.single_riders + matches.sum(axis=1), flows.single_drivers + matches.sum(axis=0)
    return (np.abs(np.vstack(totals) - masses) <= TOLERANCE * masses).all(axis=0)


def _solve_linear(flows: Flows, on_riders: Floats, on_drivers: Floats, goals: Floats) -> Floats:
    """As ``solve_two_sides``, for every draw. The diagonal dominates, so it needs no pivoting."""
    rows = len(flows.single_riders)
    if rows < len(flows.single_drivers):
        matrices = flows.supplied, flows.demanded, on_drivers, on_riders
        supplied, demanded, *others = (each.swapaxes(0, 1) for each in matrices)
        swapped = Flows(flows.single_drivers, flows.single_riders, supplied, demanded)
        found = _solve_linear(swapped, others[0], others[1], np.roll(goals, -rows, axis=0))
        return np.roll(found, rows, axis=0)
    rider_slopes = (flows.single_riders + flows.demanded.sum(axis=1)) * (1 + LEAK)
    driver_slopes = (flows.single_drivers + flows.supplied.sum(axis=0)) * (1 + LEAK)
    passed_on = on_drivers / -rider_slopes[:, None]
    reduced = np.einsum("xys,xzs->yzs", passed_on, on_riders)
    across = goals[rows:] + np.einsum("xys,xs->ys", passed_on, goals[:rows])
    for y, slope in enumerate(driver_slopes):
        reduced[y, y] += slope
        shares = reduced[y + 1 :, y] / reduced[y, y]
        reduced[y + 1 :, y + 1 :] -= shares[:, None] * reduced[y, y + 1 :]
        across[y + 1 :] -= shares * across[y]
    for y in reversed(range(len(across))):
        across[y] /= reduced[y, y]
        across[:y] -= reduced[:y, y] * across[y]
    up = (goals[:rows] - np.einsum("xys,ys->xs", on_riders, across)) / rider_slopes
    return np.vstack([up, across])


def _clear_singly(alpha: Floats, gamma: Floats, masses: Floats, logs: Floats) -> Floats:
    masses, logs = masses.T.copy(), logs.T.copy()
    hybrid = Hybrid(alpha, gamma, logs[0])
    for mass, singles in zip(masses, logs, strict=True):
        hybrid.move_to(singles)
        hybrid.clear(mass, TOLERANCE)
        singles[:] = hybrid.singles
    return logs.T
