"""One type's choice shares under each kind of shock, in logs, with their derivatives."""

import math
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from matchsim.markets.common.arrays import Floats, Ints
from matchsim.markets.rationing.shocks import Draws, NestedLogit, Shocks

# Trial points of a solver may lie far below any equilibrium; they need no exact shares.
_PROBIT_DEPTH = 5000.0


class Response(NamedTuple):
    """How a type responds to K utilities in units of sigma; staying single is worth 0."""

    log_shares: Floats
    #: (K, K): the derivative of each log share (rows) in each utility.
    slopes: Floats
    log_single: float
    single_slopes: Floats
    payoff: float


Taste = Callable[[Floats], Response]


def taste_of(shocks: Shocks, who: int, options: Ints) -> Taste:
    """The response of type ``who`` when only ``options`` are open to it."""
    if isinstance(shocks, NestedLogit):
        used, nests = np.unique(shocks.nests[options], return_inverse=True)
        return partial(_nested_logit, nests, shocks.nest_lambda[used])
    if isinstance(shocks, Draws):
        columns = np.concatenate([[0], options + 1])
        return partial(_smoothed_draws, shocks.of_type(who)[:, columns], shocks.smoothing)
    if shocks == "probit":
        return _probit
    return partial(_nested_logit, np.arange(len(options)), np.ones(len(options)))


def log_sum_exp(values: Floats, axis: int) -> Floats:
    top = values.max(axis=axis, keepdims=True)
    return top.squeeze(axis) + np.log(np.exp(values - top).sum(axis=axis))


def _nested_logit(nests: Ints, lambdas: Floats, utilities: Floats) -> Response:
    own_lambda = lambdas[nests]
    scaled = utilities / own_lambda
    inclusive = np.full(len(lambdas), -np.inf)
    np.logaddexp.at(inclusive, nests, scaled)
    payoff = np.logaddexp.reduce(lambdas * inclusive, initial=0.0)
    log_within = scaled - inclusive[nests]
    log_shares = log_within + own_lambda * inclusive[nests] - payoff
    same_nest = nests[:, None] == nests
    slopes = np.diag(1 / own_lambda) - np.exp(log_shares)
    slopes -= same_nest * ((1 / own_lambda - 1) * np.exp(log_within))
    return Response(log_shares, slopes, -payoff, -np.exp(log_shares), payoff)


def _probit(utilities: Floats) -> Response:
    """Integrate over the best option's total utility by the trapezoid rule.

    The integrands are smooth bells no narrower than 1/sqrt(rivals), for which this step leaves
    only rounding error. The worst option's bell peaks above the mean of itself and any best few,
    and options far below that are no rivals.
    """
    from scipy.special import log_ndtr

    means = np.concatenate([[0.0], utilities])
    top = means.max()
    means = np.maximum(means - top, -_PROBIT_DEPTH)
    falling = np.sort(means)[::-1]
    lowest = ((np.cumsum(falling) + falling[-1]) / np.arange(2, len(means) + 2)).max() - 9
    rivals = means > lowest - 9
    step = 0.7 / math.sqrt(rivals.sum() + 1)
    nodes = step * np.arange(math.floor(lowest / step), math.ceil(10 / step))
    gaps = nodes - means[:, None]
    log_below = log_ndtr(gaps[rivals])
    log_hazard = -0.5 * gaps**2 - 0.5 * math.log(2 * math.pi)
    log_hazard[rivals] -= log_below
    log_density = log_hazard + log_below.sum(axis=0)
    peaks = log_density.max(axis=1)
    # The floors spare the processor numbers too small to be normal, which are slow.
    weights = np.exp(np.maximum(log_density - peaks[:, None], -100))
    totals = weights.sum(axis=1)
    weights /= totals[:, None]
    log_totals = peaks + np.log(totals)
    slopes = np.zeros((len(means), len(means)))
    slopes[:, rivals] = -weights @ np.exp(np.maximum(log_hazard[rivals], -100)).T
    np.fill_diagonal(slopes, 0)
    np.fill_diagonal(slopes, -slopes.sum(axis=1))
    log_shares = log_totals + math.log(step)
    payoff = top + np.exp(log_shares) @ (weights @ nodes)
    return Response(log_shares[1:], slopes[1:, 1:], log_shares[0], slopes[0, 1:], payoff)


def _smoothed_draws(draws: Floats, smoothing: float, utilities: Floats) -> Response:
    totals = (draws + np.concatenate([[0.0], utilities])) / smoothing
    best = log_sum_exp(totals, axis=1)
    log_chances = totals - best[:, None]
    log_totals = log_sum_exp(log_chances, axis=0)
    weights = np.exp(log_chances - log_totals)
    slopes = (np.eye(len(log_totals)) - weights.T @ np.exp(log_chances)) / smoothing
    log_shares = log_totals - math.log(len(draws))
    return Response(
        log_shares[1:], slopes[1:, 1:], log_shares[0], slopes[0, 1:], smoothing * float(best.mean())
    )
