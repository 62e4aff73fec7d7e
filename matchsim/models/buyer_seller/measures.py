"""The metrics of a solved market, and the histogram of its trades."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from matchsim.markets.common.arrays import Floats, Ints
from matchsim.markets.network import Market, Result
from matchsim.modeling import (
    Columns,
    Distribution,
    Metric,
    TableSpec,
    describe_sorted,
    distribution_metrics,
)

BINS = 50


def _price_metrics(prefix: str, label: str) -> dict[str, Metric]:
    return distribution_metrics(prefix, label) | {
        f"{prefix}_spread_90": Metric(f"{label}, p95 − p5"),
        f"{prefix}_spread_99": Metric(f"{label}, p99.5 − p0.5"),
        f"{prefix}_modal_share": Metric(f"{label}, share at the commonest"),
    }


METRICS = {
    "links": Metric("Links", "int"),
    "matches": Metric("Trades", "int"),
    "match_rate": Metric("Trades over the short side"),
    "surplus": Metric("Surplus"),
    "min_revenue": Metric("Revenue at minimum prices"),
    "max_revenue": Metric("Revenue at maximum prices"),
    "efficiency": Metric("Surplus over Walrasian surplus"),
    "walrasian_price": Metric("Walrasian price"),
    **_price_metrics("min_price", "Minimum price"),
    **_price_metrics("max_price", "Maximum price"),
}
HISTOGRAM = TableSpec(
    "How many buyers there are, trade, and would trade if fully linked, in each bin of value.",
    {"low": "float", "high": "float", "buyers": "int", "matched": "int", "walrasian": "int"},
    always=True,
)


@dataclass(frozen=True)
class Walrasian:
    """The same agents with every pair linked. ``price`` is the lowest that clears the market."""

    ascending_values: Floats
    matches: int
    surplus: float
    price: float | None

    @classmethod
    def of(cls, market: Market) -> "Walrasian":
        ascending = np.sort(market.values)
        demand, supply = ascending[::-1], np.sort(market.reserves)
        gains = demand[: market.sellers] - supply[: market.buyers]
        matches = int(np.count_nonzero(gains > 0))
        if matches == 0:
            return cls(ascending, 0, 0.0, None)
        best_loser = demand[matches] if matches < market.buyers else -np.inf
        price = float(max(best_loser, supply[matches - 1]))
        return cls(ascending, matches, float(gains[:matches].sum()), price)


def measure(market: Market, result: Result, walrasian: Walrasian | None) -> dict[str, float | None]:
    sold = np.flatnonzero(result.buyer_of >= 0)
    short_side = min(market.buyers, market.sellers)
    metrics: dict[str, float | None] = {
        "links": market.links,
        "matches": len(sold),
        "match_rate": len(sold) / short_side if short_side else None,
        "surplus": result.surplus,
    }
    if walrasian is not None and walrasian.matches:
        # Two ways of adding the same gains can differ in the last digit.
        ratio = result.surplus / walrasian.surplus
        metrics["efficiency"] = 1.0 if abs(ratio - 1) < 1e-14 else ratio
        metrics["walrasian_price"] = walrasian.price
    for end, prices in (("min", result.min_prices), ("max", result.max_prices)):
        ascending = prices[sold]
        ascending.sort()
        metrics[f"{end}_revenue"] = float(ascending.sum())
        metrics |= _describe_prices(f"{end}_price", ascending)
    return metrics


def _describe_prices(prefix: str, ascending: Floats) -> dict[str, float]:
    if len(ascending) == 0:
        return {}
    described = describe_sorted(prefix, ascending)
    changes = np.flatnonzero(ascending[1:] != ascending[:-1])
    edges = np.concatenate(([-1], changes, [len(ascending) - 1]))
    return described | {
        f"{prefix}_spread_90": described[f"{prefix}_p95"] - described[f"{prefix}_p5"],
        f"{prefix}_spread_99": described[f"{prefix}_p99_5"] - described[f"{prefix}_p0_5"],
        f"{prefix}_modal_share": int((edges[1:] - edges[:-1]).max()) / len(ascending),
    }


@lru_cache(maxsize=64)
def bins_of(values: Distribution, noise: float) -> Floats:
    """Edges that are the same in every replication: the support, or nearly all of it."""
    ends = np.array(values.support)
    low, high = np.where(np.isfinite(ends), ends, values.quantile([0.001, 0.999]))
    return bins_between(low - 3 * noise, high + 3 * noise)


def bins_between(low: float, high: float) -> Floats:
    return np.linspace(low, high, BINS + 1) if low < high else np.array([low, high])


def histogram(edges: Floats, worth: Floats, walrasian: Walrasian | None) -> Columns:
    """``worth`` is NaN for unsold units. The end bins also take whatever lies beyond them."""

    def counts(ascending: Floats) -> Ints:
        below = ascending.searchsorted(edges)
        below[0], below[-1] = 0, len(ascending)
        return below[1:] - below[:-1]

    traded = np.sort(worth[~np.isnan(worth)])
    columns = {"low": edges[:-1], "high": edges[1:], "matched": counts(traded)}
    if walrasian is None:
        return columns
    everyone = walrasian.ascending_values
    winners = everyone[len(everyone) - walrasian.matches :]
    return columns | {"buyers": counts(everyone), "walrasian": counts(winners)}
