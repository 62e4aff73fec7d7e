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
        logs, payoffs[who] = log_shares(shocks, who, options, utilities[who, options])
        log_amounts[who, options] = math.log(masses[who]) + logs[1:]
        singles[who] = masses[who] * math.exp(logs[0])
    return Wants(log_amounts, singles, payoffs)


def log_shares(shocks: Shocks, who: int, options: Ints, utilities: Floats) -> tuple[Floats, float]:
    """The log shares of staying single and then of each option, and the expected best utility."""
    values = np.append(0.0, utilities)
    if shocks == "logit":
        best = _add_logs(values)
        return values - best, best
    if isinstance(shocks, NestedLogit):
        return _nested(values, shocks.nests[options], shocks.nest_lambda)
    if isinstance(shocks, Draws):
        drawn = shocks.of_type(who)[:, np.append(0, options + 1)]
        scores = (values + drawn) / shocks.smoothing
        bests = _add_logs(scores, axis=1)
        return _log_mean(scores.T - bests), shocks.smoothing * bests.mean()
    return _probit(values)


def _log_mean(logs: Floats) -> Floats:
    top = logs.max(axis=1)
    return top + np.log(np.exp(logs - top[:, None]).mean(axis=1))


def _nested(values: Floats, nests: Ints, lambdas: Floats) -> tuple[Floats, float]:
    """From the generating function: 1 + the sum over nests of (sum of exp(v / λ)) ** λ."""
    log_terms, log_total = np.zeros(len(values)), 0.0
    for nest in set(nests.tolist()):
        members = 1 + np.flatnonzero(nests == nest)
        powers = values[members] / lambdas[nest]
        log_sum = _add_logs(powers)
        log_terms[members] = powers + (lambdas[nest] - 1) * log_sum
        log_total = np.logaddexp(log_total, lambdas[nest] * log_sum)
    return log_terms - log_total, log_total


@cache
def legendre_rule(order: int) -> tuple[Floats, Floats]:
    """Gauss-Legendre nodes and weights on [0, 1]."""
    nodes, weights = np.polynomial.legendre.leggauss(order)
    return (nodes + 1) / 2, weights / 2


def _probit(values: Floats) -> tuple[Floats, float]:
    """Gauss-Legendre panels over the winning utility."""
    from scipy.special import log_ndtr

    top = values.max()
    if not top - values.min() < 1e4:
        return np.full(len(values), np.nan), math.nan
    width = 7 / math.sqrt(len(values))
    nodes, weights = legendre_rule(24)
    edges = np.arange((values.min() - top) / 2 - 9, 10, width)
    winning = (edges[:, None] + width * nodes).ravel()
    log_weights = np.log(np.tile(weights, len(edges)) * width * len(winning))
    shocks = winning - (values - top)[:, None]
    beaten = log_ndtr(shocks)
    logs = log_weights + beaten.sum(axis=0) - beaten - (shocks**2 + math.log(2 * math.pi)) / 2
    return _log_mean(logs), top + float(np.exp(logs).sum(axis=0) @ winning) / len(winning)
