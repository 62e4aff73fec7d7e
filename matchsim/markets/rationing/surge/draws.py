"""Draws of the masses by importance sampling.

A draw is a standard normal for each type, riders first. Draws are spread around several centres,
and weighted so that they stand for the true distribution.
"""

import math

import numpy as np

from matchsim.markets.common.arrays import Floats
from matchsim.markets.rationing.surge.market import Market, MassDraws

# The centres share as many draws as this many would get, at least and at most.
_FEWEST_SHARES, _MOST_SHARES = 6, 10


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
