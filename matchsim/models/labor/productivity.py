"""What `labor` asks of the distribution of productivity, and the mean of its best firms."""

import math

import numpy as np

from matchsim.markets.common.arrays import LARGEST
from matchsim.modeling import Distribution

_HIGHEST_RANK = 1 - 2.0**-53


def checked_productivity(productivity: Distribution) -> Distribution:
    """Raise ValueError unless percentiles map to distinct, finite levels of 0 or more."""
    lowest, highest = productivity.quantile([0.0, _HIGHEST_RANK])
    if lowest < 0:
        raise ValueError(
            f"{productivity} can be negative, yet every firm must be able to pay the unemployed "
            "their reservation wage. Use a distribution that starts at 0 or above, like lognormal."
        )
    if productivity.dist == "pareto" and productivity.fields["shape"] <= 1:
        raise ValueError(f"{productivity} has no mean, so output has none. Give a shape above 1.")
    if not highest <= LARGEST:
        raise ValueError(f"{productivity} gives numbers above {LARGEST:g}. Scale it down.")
    if lowest == highest:
        raise ValueError(
            f"{productivity} makes all firms alike, and wages are percentiles of productivity. "
            "Give a distribution with some spread, like {dist: uniform, low: 0, high: 100}."
        )
    return productivity


def mean_of_top(productivity: Distribution, share: float) -> float:
    """The mean productivity of the best ``share`` of firms, for a share in (0, 1]."""
    fields = productivity.fields
    if productivity.dist == "empirical":
        best_first = productivity.sample[::-1]
        weights = np.clip(share * len(best_first) - np.arange(len(best_first)), 0, 1)
        return float(np.average(best_first, weights=weights))
    if productivity.dist == "uniform":
        return fields["high"] - share * (fields["high"] - fields["low"]) / 2
    if productivity.dist == "exponential":
        return fields["scale"] * (1 - math.log(share))
    if productivity.dist == "pareto":
        shape = fields["shape"]
        return fields["scale"] * share ** (-1 / shape) * shape / (shape - 1)

    from scipy.special import gammaincc, ndtr, ndtri

    if productivity.dist == "lognormal":
        mean = math.exp(fields["mu"] + fields["sigma"] ** 2 / 2)
        return mean * float(ndtr(fields["sigma"] + ndtri(share))) / share
    order = 1 + 1 / fields["shape"]
    above = math.gamma(order) * float(gammaincc(order, -math.log(share)))
    return fields["loc"] + fields["scale"] * above / share
