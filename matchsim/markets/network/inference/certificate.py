"""The optimality conditions of a projection, which are sufficient since the problem is convex."""

import numpy as np

from matchsim.markets.common.arrays import Floats, Ints
from matchsim.markets.common.certificate import Certificate
from matchsim.markets.network.inference.isotonic import Projection

# What rounding explains, as shares of the prices' range and of their size.
_OF_RANGE, _OF_SIZE = 1e-10, 1e-15


def certify(tails: Ints, heads: Ints, prices: Floats, found: Projection) -> Certificate:
    """Check the order, the multipliers' signs and slackness, and that they explain the residuals.

    Multipliers on the cycles of a strong component can carry any residual to any of its members,
    so the balance is checked for each component.
    """
    from scipy.sparse import coo_array
    from scipy.sparse.csgraph import connected_components

    size, multipliers = len(prices), found.multipliers
    if found.prices.shape != prices.shape or multipliers.shape != tails.shape:
        return Certificate(("The projection's arrays do not fit the prices and arcs.",))
    if size == 0:
        return Certificate()
    spread = np.ptp(prices)
    margin = _OF_RANGE * spread + _OF_SIZE * np.abs(prices).max()
    rises, residuals = found.prices[heads] - found.prices[tails], prices - found.prices
    arcs = coo_array((np.ones(len(tails), bool), (tails, heads)), shape=(size, size))
    component = connected_components(arcs, connection="strong")[1]
    passed = np.bincount(tails, multipliers, size) - np.bincount(heads, multipliers, size)
    imbalance = np.abs(np.bincount(component, residuals - passed))
    share = 1 - np.mean((residuals / spread) ** 2) / np.var(prices / spread) if spread else np.nan
    conditions = {
        "A stable price falls along an arc.": rises >= -margin,
        "A multiplier is negative.": multipliers >= 0,
        "An arc that does not bind has a multiplier.": (multipliers == 0) | (rises <= margin),
        "Other stable prices are nearer to those observed.": (
            imbalance <= margin * np.bincount(component)
        ),
        "The share is not that of these prices.": np.isclose(
            found.share, share, rtol=0, atol=10 * margin / spread if spread else 0, equal_nan=True
        ),
    }
    return Certificate(tuple(fault for fault, holds in conditions.items() if not np.all(holds)))
