"""Types' choice shares under each kind of shock, in logs, with their derivatives."""

import math
from collections.abc import Callable
from functools import partial

import numpy as np

from matchsim.markets.common.arrays import Bools, Floats, Ints
from matchsim.markets.rationing.shocks import Draws, NestedLogit, Shocks

# Trial points of a solver may lie far below any equilibrium; they need no exact shares.
_PROBIT_DEPTH = 5000.0

#: How T types respond to (T, K) utilities in units of sigma, where staying single is worth 0: the
#: (T, 1 + K) log shares, of staying single and then of each option; the (T, 1 + K, K) derivatives
#: of those in each utility; and the payoffs.
Response = tuple[Floats, Floats, Floats]
Taste = Callable[[Floats], Response]


def taste_of(shocks: Shocks, types: Ints, options: Ints) -> Taste:
    """The response of these types when only their rows of the (T, K) ``options`` are open."""
    if isinstance(shocks, Draws):
        columns = np.insert(options + 1, 0, 0, axis=1)
        draws = [shocks.of_type(who)[:, own] for who, own in zip(types, columns, strict=True)]
        return partial(_smoothed_draws, np.array(draws), shocks.smoothing)
    if shocks == "probit":
        return _probit
    if not isinstance(shocks, NestedLogit):
        shocks = NestedLogit(np.zeros(options.max(initial=0) + 1), 1)
    nests = shocks.nests[options]
    same_nest = nests[:, :, None] == nests[:, None]
    # A nest goes by its first option.
    leaders = (same_nest.cumsum(axis=2) == 0).sum(axis=2)
    return partial(_nested_logit, same_nest, leaders, shocks.nest_lambda[nests])


def log_sum_exp(values: Floats, axis: int) -> Floats:
    top = values.max(axis=axis, keepdims=True)
    return top.squeeze(axis) + np.log(np.exp(values - top).sum(axis=axis))


def _with_single(utilities: Floats) -> Floats:
    return np.hstack([np.zeros((len(utilities), 1)), utilities])


def _nested_logit(same_nest: Bools, leaders: Ints, lambdas: Floats, utilities: Floats) -> Response:
    scaled, nests = utilities / lambdas, (np.arange(len(utilities))[:, None], leaders)
    inclusive = np.full(utilities.shape, -np.inf)
    np.logaddexp.at(inclusive, nests, scaled)
    payoffs = np.logaddexp.reduce(lambdas * inclusive, axis=1, initial=0.0)
    log_within = scaled - inclusive[nests]
    log_shares = _with_single(log_within + lambdas * inclusive[nests]) - payoffs[:, None]
    slopes = -np.exp(log_shares[:, None, 1:]).repeat(log_shares.shape[1], axis=1)
    slopes[:, 1:] += np.eye(utilities.shape[1]) / lambdas[:, None]
    slopes[:, 1:] -= same_nest * ((1 / lambdas - 1) * np.exp(log_within))[:, None]
    return log_shares, slopes, payoffs


def _probit(utilities: Floats) -> Response:
    """Integrate over the best option's total utility by the trapezoid rule.

    The integrands are smooth bells no narrower than 1/sqrt(rivals), for which these steps leave
    only rounding error. The worst option's bell peaks above the mean of itself and any best few,
    and options far below that are no rivals.
    """
    from scipy.special import log_ndtr

    means = _with_single(utilities)
    top, own = means.max(axis=1), np.arange(means.shape[1])
    means = np.maximum(means - top[:, None], -_PROBIT_DEPTH)
    falling = np.sort(means)[:, ::-1]
    lowest = ((falling.cumsum(axis=1) + falling[:, -1:]) / (own + 2)).max(axis=1) - 9
    rivals = means > lowest[:, None] - 9
    count = math.ceil(((10 - lowest) * np.sqrt(rivals.sum(axis=1) + 1)).max() / 0.7)
    steps = (10 - lowest) / count
    nodes = 10 - steps[:, None] * np.arange(count + 1)
    gaps = nodes[:, None] - means[..., None]
    log_below = np.zeros(gaps.shape)
    log_below[rivals] = log_ndtr(gaps[rivals])
    log_hazard = -0.5 * gaps**2 - 0.5 * math.log(2 * math.pi) - log_below
    log_density = log_hazard + log_below.sum(axis=1, keepdims=True)
    peaks = log_density.max(axis=2)
    # The floors spare the processor numbers too small to be normal, which are slow.
    weights = np.exp(np.maximum(log_density - peaks[..., None], -100))
    totals = weights.sum(axis=2)
    weights /= totals[..., None]
    slopes = -(weights @ np.exp(np.maximum(log_hazard, -100)).mT)
    slopes[:, own, own] = 0
    slopes[:, own, own] = -slopes.sum(axis=2)
    log_shares = peaks + np.log(totals * steps[:, None])
    payoffs = top + np.einsum("tk,tkn,tn->t", np.exp(log_shares), weights, nodes)
    return log_shares, slopes[..., 1:], payoffs


def _smoothed_draws(draws: Floats, smoothing: float, utilities: Floats) -> Response:
    totals = (draws + _with_single(utilities)[:, None]) / smoothing
    best = log_sum_exp(totals, axis=2)
    log_chances = totals - best[..., None]
    log_totals = log_sum_exp(log_chances, axis=1)
    weights = np.exp(log_chances - log_totals[:, None])
    slopes = (np.eye(totals.shape[2]) - weights.mT @ np.exp(log_chances)) / smoothing
    log_shares = log_totals - math.log(totals.shape[1])
    return log_shares, slopes[..., 1:], smoothing * best.mean(axis=1)
