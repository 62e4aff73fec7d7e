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
    #: With capacities, the units wanted by those before each buyer in that order, and by all.
    units_before: Ints | None
    matches: int
    surplus: float
    price: float | None

    @classmethod
    def of(cls, market: Market) -> "Walrasian | None":
        """None if the benchmark is unknown: an unlinked pair has no value by pair."""
        if market.by_pair:
            return None
        if market.has_capacities:
            return cls._with_capacities(market)
        ascending = np.sort(market.values)
        demand, supply = ascending[::-1], np.sort(market.reserves)
        gains = demand[: market.sellers] - supply[: market.buyers]
        matches = int(np.count_nonzero(gains > 0))
        if matches == 0:
            return cls(ascending, None, 0, 0.0, None)
        best_loser = demand[matches] if matches < market.buyers else -np.inf
        price = float(max(best_loser, supply[matches - 1]))
        return cls(ascending, None, matches, float(gains[:matches].sum()), price)

    @classmethod
    def _with_capacities(cls, market: Market) -> "Walrasian | None":
        """None if demand and supply can meet only where some pair trades twice."""
        keenest, cheapest = np.argsort(-market.values), np.argsort(market.reserves)
        demand, supply = np.append(market.values[keenest], -np.inf), market.reserves[cheapest]
        wanted = market.capacities[0][keenest].clip(max=market.sellers).cumsum()
        offered = market.capacities[1][cheapest].clip(max=market.buyers).cumsum()
        # Between two of these counts of units, both curves are flat.
        steps = np.union1d(wanted, offered)
        steps = steps[(steps > 0) & (steps <= min(wanted.max(initial=0), offered.max(initial=0)))]
        gains = demand[wanted.searchsorted(steps)] - supply[offered.searchsorted(steps)]
        steps, gains = steps[gains > 0], gains[gains > 0]
        matches = int(steps.max(initial=0))
        if not _pairs_suffice(
            *(np.diff(units.clip(max=matches), prepend=0) for units in (wanted, offered))
        ):
            return None
        price = None
        if matches:
            best_loser = demand[wanted.searchsorted(matches + 1)]
            price = float(max(best_loser, supply[offered.searchsorted(matches)]))
        before = wanted.max(initial=0) - np.append(wanted[::-1], 0)
        return cls(demand[-2::-1], before, matches, float(gains @ np.diff(steps, prepend=0)), price)


def _pairs_suffice(bought: Ints, sold: Ints) -> bool:
    """Gale and Ryser's test of whether these units can go one to a pair."""
    sellers_above = len(sold) - np.bincount(sold, minlength=len(bought)).cumsum()[: len(bought)]
    return bool((np.sort(bought)[::-1].cumsum() <= sellers_above.cumsum()).all())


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

    def below(ascending: Floats) -> Ints:
        counts = ascending.searchsorted(edges)
        counts[0], counts[-1] = 0, len(ascending)
        return counts

    columns = {"low": edges[:-1], "high": edges[1:], "matched": np.diff(below(np.sort(worth)))}
    if walrasian is None:
        return columns
    units = below(walrasian.ascending_values)
    if walrasian.units_before is not None:
        units = walrasian.units_before[units]
    winners = np.maximum(units, units[-1] - walrasian.matches)
    return columns | {"buyers": np.diff(units), "walrasian": np.diff(winners)}
