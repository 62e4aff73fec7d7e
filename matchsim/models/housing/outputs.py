"""Turns a solved housing market into metrics and tables."""

from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np

from matchsim.markets.common.arrays import Floats, Ints
from matchsim.markets.housing import (
    Equilibrium,
    Forest,
    Market,
    PiecewiseMarket,
    Result,
    forest,
    path,
)
from matchsim.markets.housing.equilibrium_set import slices
from matchsim.markets.housing.pivots import STEPS, pivots
from matchsim.modeling import Columns, Ids, describe_sorted
from matchsim.models.housing.markets import Housing

_PATH_STEPS, _SLICES, _WEALTH_GROUPS = 20, 80, 5
_PARAMETERS = np.array(["reserve", "value", "outside", "wealth", "tied"], dtype=object)
_RESERVE, _VALUE, _OUTSIDE, _WEALTH, _TIED = range(len(_PARAMETERS))


class Outputs:
    """One solved market. Each table is the method of its name."""

    def __init__(self, housing: Housing, result: Result) -> None:
        self._housing, self._market, self._result = housing, housing.market, result
        self._ends = {"min": result.minimum, "max": result.maximum}
        self._every_house = np.arange(self._market.shape[1])

    def metrics(self) -> dict[str, Any]:
        buyers, houses = self._result.minimum.trades
        found: dict[str, Any] = {"matches": len(buyers)}
        for end, equilibrium in self._ends.items():
            found |= describe_sorted(f"{end}_price", np.sort(_floats(equilibrium.prices[houses])))
        if self._housing.wealth is not None:
            paid = _floats(self._result.minimum.prices[houses])
            found["wealth_price_correlation"] = _correlation(self._housing.wealth[buyers], paid)
        return found

    def count_drained(self) -> int:
        """The buyers who, at either end, pay nearly all that they have."""
        if not isinstance(self._market, Market):
            return 0
        everybody = np.arange(self._market.shape[0])
        paid = np.fmax(*map(_paid, self._ends.values()))
        return int(self._market.drains(everybody, paid).sum())

    def table(self, name: str) -> Columns:
        build: Callable[[], Columns] = getattr(self, name)
        return build()

    def houses(self) -> Columns:
        market = self._market
        columns = {"house": self._houses(self._every_house), "reserve": _floats(market.reserves)}
        for end, equilibrium in self._ends.items():
            columns[f"{end}_price"] = _floats(equilibrium.prices)
            columns[f"buyer_at_{end}"] = self._buyers(equilibrium.buyer_of)
            if isinstance(market, PiecewiseMarket) and self._housing.two_sided:
                columns[f"transfer_at_{end}"] = _floats(market.transfers(equilibrium))
            if equilibrium.prices.dtype == object:
                columns[f"{end}_price_exact"] = list(map(str, equilibrium.prices))
        return columns

    def buyers(self) -> Columns:
        columns: dict[str, Any] = {"buyer": self._buyers(np.arange(self._market.shape[0]))}
        if self._housing.wealth is not None:
            columns["wealth"] = self._housing.wealth
        for end, equilibrium in self._ends.items():
            columns[f"house_at_{end}"] = self._houses(equilibrium.house_of)
            columns[f"price_at_{end}"] = _paid(equilibrium)
            columns[f"utility_at_{end}"] = _floats(self._market.utilities(equilibrium))
        return columns

    def forest(self) -> Columns:
        trees = self.trees
        set_by = np.array(["reserve", "outside", "house"], dtype=object)
        return {
            "house": self._houses(self._every_house),
            "min_price": _floats(self._result.minimum.prices),
            "set_by": Ids((trees.supporter >= 0).astype(int) + (trees.parent >= 0), set_by),
            "supporter": self._buyers(trees.supporter),
            "parent": self._houses(trees.parent),
            "depth": trees.depth,
            "pass_through": np.where((trees.parent < 0) | trees.tied, np.nan, trees.to_parent),
            "tied": trees.tied,
        }

    def equilibrium_set(self) -> Columns:
        market, ends = self._market, self._ends.values()
        if isinstance(market, PiecewiseMarket):
            market = market.converted(exact=False)
        rounded = Result(*(Equilibrium(_floats(end.prices), end.house_of) for end in ends))
        points, spans = zip(*slices(market, rounded, _SLICES), strict=True)
        holders, span = np.array([point.buyer_of for point in points]), np.array(spans)
        return {
            "first_price": np.array([point.prices[0] for point in points]),
            "second_low": span[:, 0],
            "second_high": span[:, 1],
            "first_buyer": self._buyers(holders[:, 0]),
            "second_buyer": self._buyers(holders[:, 1]),
        }

    def residence(self) -> Columns:
        wealth, ranking = self._housing.wealth, self._housing.ranking
        assert wealth is not None and ranking is not None
        group = np.argsort(np.argsort(wealth, kind="stable")) * _WEALTH_GROUPS // len(wealth)
        quality_rank = (np.argsort(ranking) + 0.5) / len(ranking)
        buyers, houses = self._result.minimum.trades
        housed = np.bincount(group[buyers], minlength=_WEALTH_GROUPS)

        def mean(by_house: Floats) -> Floats:
            total = np.bincount(group[buyers], by_house[houses], _WEALTH_GROUPS)
            return total / np.where(housed > 0, housed, np.nan)

        return {
            "wealth_group": 1 + np.arange(_WEALTH_GROUPS),
            "buyers": np.bincount(group, minlength=_WEALTH_GROUPS),
            "housed": housed,
            "quality_rank": mean(quality_rank),
            "price": mean(_floats(self._result.minimum.prices)),
        }

    def path(self) -> Columns:
        points = path(self._market, self._result, steps=_PATH_STEPS)
        holders = np.array([point.buyer_of for point in points])
        step = np.repeat(np.arange(len(points)), len(self._every_house))
        return {
            "step": step,
            "t": step / _PATH_STEPS,
            "house": self._houses(np.tile(self._every_house, len(points))),
            "price": _floats(np.concatenate([point.prices for point in points])),
            "buyer": self._buyers(holders.ravel()),
            "reallocated": np.diff(holders, axis=0, prepend=holders[:1]).ravel() != 0,
        }

    def sensitivity(self) -> Columns:
        """Climb from every house to its root at once, multiplying the rates on the way."""
        trees, blocks = self.trees, []

        def add(kept: np.ndarray, *columns: Any) -> None:
            blocks.append([column[kept] for column in np.broadcast_arrays(kept, *columns)[1:]])

        add(trees.tied, self._every_house, _TIED, -1, -1, np.nan)
        houses = links = np.flatnonzero(~trees.tied)
        rate = np.ones(len(houses))
        while len(houses):
            buyers, parents = trees.supporter[links], trees.parent[links]
            alternative = np.where(parents < 0, _OUTSIDE, _VALUE)
            add(buyers < 0, houses, _RESERVE, -1, links, rate)
            add(buyers >= 0, houses, _VALUE, buyers, links, rate * trees.to_value[links])
            add(
                buyers >= 0,
                houses,
                alternative,
                buyers,
                parents,
                rate * trees.to_alternative[links],
            )
            if trees.to_wealth is not None and self._housing.wealth is not None:
                add(buyers >= 0, houses, _WEALTH, buyers, -1, rate * trees.to_wealth[links])
            rate = rate * trees.to_parent[links]
            climbing = parents >= 0
            houses, links, rate = houses[climbing], parents[climbing], rate[climbing]
        house, kind, of_buyer, of_house, derivative = map(np.concatenate, zip(*blocks, strict=True))
        order = np.argsort(house, kind="stable")
        return {
            "house": self._houses(house[order]),
            "parameter": Ids(kind[order], _PARAMETERS),
            "of_buyer": self._buyers(of_buyer[order]),
            "of_house": self._houses(of_house[order]),
            "derivative": derivative[order],
        }

    def pivots(self) -> Columns:
        log = pivots(self._market, self._result.minimum)
        case = np.array(list(STEPS.values()))[log.step]
        return {
            "step": 1 + np.arange(len(case)),
            "newcomer": self._buyers(log.newcomer),
            "case": np.ma.masked_equal(case, 0),
            "kind": Ids(log.step, np.array(list(STEPS), dtype=object)),
            "buyer": self._buyers(log.buyer),
            "house": self._houses(log.house),
            "price": log.price,
        }

    @cached_property
    def trees(self) -> Forest:
        return forest(self._market, self._result.minimum)

    def _buyers(self, positions: Ints) -> Any:
        return Ids(positions, self._housing.buyers)

    def _houses(self, positions: Ints) -> Any:
        return Ids(positions, self._housing.houses)


def _floats(numbers: np.ndarray) -> Floats:
    return numbers.astype(np.float64) + 0.0


def _paid(equilibrium: Equilibrium) -> Floats:
    return np.append(_floats(equilibrium.prices), np.nan)[equilibrium.house_of]


def _correlation(first: Floats, second: Floats) -> float | None:
    """Pearson's; undefined where either varies by no more than rounding."""
    if len(first) < 2 or any(np.ptp(x) <= 1e-9 * np.abs(x).max() for x in (first, second)):
        return None
    return float(np.corrcoef(first / np.ptp(first), second / np.ptp(second))[0, 1])
