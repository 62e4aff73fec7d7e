"""The benchmark without frictions or policy, and the histogram that sets the trades beside it."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from matchsim.markets.common.arrays import Floats, Ints
from matchsim.markets.network import Market
from matchsim.modeling import Columns, Distribution

BINS = 50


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


@lru_cache(maxsize=64)
def bins_of(values: Distribution, noise: float) -> Floats:
    """Edges that are the same in every replication: the support, or nearly all of it."""
    ends = np.array(values.support)
    low, high = np.where(np.isfinite(ends), ends, values.quantile([0.001, 0.999]))
    return bins_between(low - 3 * noise, high + 3 * noise)


def bins_between(low: float, high: float) -> Floats:
    return np.linspace(low, high, BINS + 1) if low < high else np.array([low, high])


def histogram(edges: Floats, worth: Floats, walrasian: Walrasian | None) -> Columns:
    """``worth`` is each trade's value. The end bins also take whatever lies beyond them."""

    def counts(ascending: Floats) -> Ints:
        below = ascending.searchsorted(edges)
        below[0], below[-1] = 0, len(ascending)
        return below[1:] - below[:-1]

    columns = {"low": edges[:-1], "high": edges[1:], "matched": counts(np.sort(worth))}
    if walrasian is None:
        return columns
    everyone = walrasian.ascending_values
    winners = everyone[len(everyone) - walrasian.matches :]
    return columns | {"buyers": counts(everyone), "walrasian": counts(winners)}
