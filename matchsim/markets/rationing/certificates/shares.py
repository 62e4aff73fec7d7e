"""Choice shares from the definition of each kind of shock."""

import math
from functools import cache
from typing import NamedTuple

import numpy as np

from matchsim.markets.common.arrays import Bools, Floats, Ints
from matchsim.markets.rationing.shocks import Draws, NestedLogit, Shocks

_add_logs = np.logaddexp.reduce


class Wants(NamedTuple):
    """What one side's types (rows) want at given utilities, in units of sigma."""

    log_amounts: Floats
    singles: Floats
    payoffs: Floats


class Shares(NamedTuple):
    """One type's choice among staying single and then its K options."""

    logs: Floats
    #: (1 + K, K): the derivative of each log share in each option's utility.
    slopes: Floats
    #: The expected best utility.
    best: float


def wants(shocks: Shocks, utilities: Floats, allowed: Bools, masses: Floats) -> Wants:
    if shocks == "logit":
        values = np.where(allowed, utilities, -np.inf)
        top = values.max(axis=1, initial=0)
        best = top + np.log(np.exp(-top) + np.exp(values - top[:, None]).sum(axis=1))
        log_amounts = values + (np.log(masses) - best)[:, None]
        return Wants(log_amounts, masses * np.exp(-best), np.where(masses > 0, best, np.nan))
    log_amounts = np.full(utilities.shape, -np.inf)
    singles, payoffs = np.zeros(len(masses)), np.full(len(masses), np.nan)
    for who in np.flatnonzero(masses > 0).tolist():
        options = np.flatnonzero(allowed[who])
        logs, _, payoffs[who] = shares_of(shocks, who, options, utilities[who, options])
        log_amounts[who, options] = math.log(masses[who]) + logs[1:]
        singles[who] = masses[who] * math.exp(logs[0])
    return Wants(log_amounts, singles, payoffs)


def shares_of(shocks: Shocks, who: int, options: Ints, utilities: Floats) -> Shares:
    values = np.append(0.0, utilities)
    if shocks == "logit":
        return _nested(values, np.zeros(len(options), dtype=np.int64), np.ones(1))
    if isinstance(shocks, NestedLogit):
        return _nested(values, shocks.nests[options], shocks.nest_lambda)
    if isinstance(shocks, Draws):
        drawn = shocks.of_type(who)[:, np.append(0, options + 1)]
        scores = (values + drawn) / shocks.smoothing
        bests = _add_logs(scores, axis=1)
        chances = scores.T - bests
        logs = _log_mean(chances)
        rivals = np.exp(chances - logs[:, None]) @ np.exp(chances).T / len(drawn)
        return Shares(logs, _slopes(rivals / shocks.smoothing), shocks.smoothing * bests.mean())
    return _probit(values)


def curvature(shocks: Shocks, options: int) -> float:
    """Moving no utility by more than d takes a log share at most this times d² off its tangent."""
    if isinstance(shocks, NestedLogit):
        return 2 / shocks.nest_lambda.min(initial=1) ** 2
    if isinstance(shocks, Draws):
        return 3 / shocks.smoothing**2
    return 1 + options


def _slopes(rivals: Floats) -> Floats:
    """From how much each other choice draws away: only differences of utility matter."""
    np.fill_diagonal(rivals, 0)
    return (np.diag(rivals.sum(axis=1)) - rivals)[:, 1:]


def _log_mean(logs: Floats) -> Floats:
    top = logs.max(axis=1)
    return top + np.log(np.exp(logs - top[:, None]).mean(axis=1))


def _nested(values: Floats, nests: Ints, lambdas: Floats) -> Shares:
    """From the generating function: 1 + the sum over nests of (sum of exp(v / λ)) ** λ."""
    log_terms, log_total = np.zeros(len(values)), 0.0
    rivals = np.zeros((len(values), len(values)))
    for nest in set(nests.tolist()):
        members = 1 + np.flatnonzero(nests == nest)
        powers = values[members] / lambdas[nest]
        log_sum = _add_logs(powers)
        log_terms[members] = powers + (lambdas[nest] - 1) * log_sum
        rivals[members[:, None], members] = (1 / lambdas[nest] - 1) * np.exp(powers - log_sum)
        log_total = np.logaddexp(log_total, lambdas[nest] * log_sum)
    logs = log_terms - log_total
    return Shares(logs, _slopes(rivals + np.exp(logs)), log_total)


@cache
def legendre_rule(order: int) -> tuple[Floats, Floats]:
    """Gauss-Legendre nodes and weights on [0, 1]."""
    nodes, weights = np.polynomial.legendre.leggauss(order)
    return (nodes + 1) / 2, weights / 2


def _probit(values: Floats) -> Shares:
    """Gauss-Legendre panels over the winning utility."""
    from scipy.special import log_ndtr

    top = values.max()
    if not top - values.min() < 1e4:
        return Shares(
            np.full(len(values), np.nan), np.zeros((len(values), len(values) - 1)), math.nan
        )
    width = 7 / math.sqrt(len(values))
    nodes, weights = legendre_rule(24)
    edges = np.arange((values.min() - top) / 2 - 9, 10, width)
    winning = (edges[:, None] + width * nodes).ravel()
    log_weights = np.log(np.tile(weights, len(edges)) * width * len(winning))
    shocks = winning - (values - top)[:, None]
    beaten = log_ndtr(shocks)
    log_hazards = -beaten - (shocks**2 + math.log(2 * math.pi)) / 2
    densities = log_weights + beaten.sum(axis=0) + log_hazards
    logs = _log_mean(densities)
    weights = np.exp(densities - logs[:, None]) / len(winning)
    best = top + float(np.exp(logs) @ weights @ winning)
    return Shares(logs, _slopes(weights @ np.exp(log_hazards).T), best)
