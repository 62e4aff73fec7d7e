"""The tables that say why prices are what they are. They need a certified answer."""

from functools import cached_property
from typing import Any

import numpy as np

from matchsim.markets.housing import Equilibrium, Forest, PiecewiseMarket, Result, forest, path
from matchsim.markets.housing.analysis.equilibrium_set import slices
from matchsim.markets.housing.analysis.pivots import STEPS, pivots
from matchsim.markets.housing.results import rounded
from matchsim.modeling import Columns, Ids, TableSpec
from matchsim.models.housing.outputs import Outputs

_PATH_STEPS, _SLICES = 20, 80
_PARAMETERS = np.array(["reserve", "value", "outside", "wealth", "tied"], dtype=object)
_RESERVE, _VALUE, _OUTSIDE, _WEALTH, _TIED = range(len(_PARAMETERS))
TABLES = {
    "forest": TableSpec(
        "Who supports each minimum price, from which house, and at what rate a change passes on.",
        {
            "house": "text",
            "min_price": "float",
            "set_by": "text",
            "supporter": "text",
            "parent": "text",
            "depth": "int",
            "pass_through": "float",
            "tied": "bool",
        },
    ),
    "equilibrium_set": TableSpec(
        "With two houses: the second's equilibrium prices, for each price of the first.",
        {
            "first_price": "float",
            "second_low": "float",
            "second_high": "float",
            "first_buyer": "text",
            "second_buyer": "text",
        },
    ),
    "path": TableSpec(
        "Equilibria from the minimum to the maximum (explain: true).",
        {
            "step": "int",
            "t": "float",
            "house": "text",
            "price": "float",
            "buyer": "text",
            "reallocated": "bool",
        },
    ),
    "sensitivity": TableSpec(
        "The derivatives of each minimum price; those not listed are 0 (explain: true).",
        {
            "house": "text",
            "parameter": "text",
            "of_buyer": "text",
            "of_house": "text",
            "derivative": "float",
        },
    ),
    "pivots": TableSpec(
        "GAME's steps to the minimum prices (explain: true).",
        {
            "step": "int",
            "newcomer": "text",
            "case": "int",
            "kind": "text",
            "buyer": "text",
            "house": "text",
            "price": "float",
        },
    ),
}


class Explanations(Outputs):
    """With a method for each of these tables too."""

    def forest(self) -> Columns:
        trees = self.trees
        set_by = np.array(["reserve", "outside", "house"], dtype=object)
        return {
            "house": self._housing.house_ids(self._every_house),
            "min_price": rounded(self._result.minimum.prices),
            "set_by": Ids((trees.supporter >= 0).astype(int) + (trees.parent >= 0), set_by),
            "supporter": self._housing.buyer_ids(trees.supporter),
            "parent": self._housing.house_ids(trees.parent),
            "depth": trees.depth,
            "pass_through": np.where((trees.parent < 0) | trees.tied, np.nan, trees.to_parent),
            "tied": trees.tied,
        }

    def equilibrium_set(self) -> Columns:
        market, ends = self._market, (self._result.minimum, self._result.maximum)
        if isinstance(market, PiecewiseMarket):
            market = market.converted(exact=False)
        extremes = Result(*(Equilibrium(rounded(end.prices), end.house_of) for end in ends))
        points, spans = zip(*slices(market, extremes, _SLICES), strict=True)
        holders, span = np.array([point.buyer_of for point in points]), np.array(spans)
        return {
            "first_price": np.array([point.prices[0] for point in points]),
            "second_low": span[:, 0],
            "second_high": span[:, 1],
            "first_buyer": self._housing.buyer_ids(holders[:, 0]),
            "second_buyer": self._housing.buyer_ids(holders[:, 1]),
        }

    def path(self) -> Columns:
        points = path(self._market, self._result, steps=_PATH_STEPS)
        holders = np.array([point.buyer_of for point in points])
        step = np.repeat(np.arange(len(points)), len(self._every_house))
        return {
            "step": step,
            "t": step / _PATH_STEPS,
            "house": self._housing.house_ids(np.tile(self._every_house, len(points))),
            "price": rounded(np.concatenate([point.prices for point in points])),
            "buyer": self._housing.buyer_ids(holders.ravel()),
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
        # A seller passes on its reserve with the tax, unless the floor holds its price up.
        above_floor = (
            self._policy.break_even(rounded(self._housing.market.reserves)) - self._policy.floor
        )
        to_reserve = np.heaviside(above_floor, np.nan) / (1 - self._policy.tax)
        while len(houses):
            buyers, parents = trees.supporter[links], trees.parent[links]
            alternative = np.where(parents < 0, _OUTSIDE, _VALUE)
            add(buyers < 0, houses, _RESERVE, -1, links, rate * to_reserve[links])
            add(buyers >= 0, houses, _VALUE, buyers, links, rate * trees.to_value[links])
            to_alternative = rate * trees.to_alternative[links]
            add(buyers >= 0, houses, alternative, buyers, parents, to_alternative)
            if trees.to_wealth is not None and self._housing.wealth is not None:
                add(buyers >= 0, houses, _WEALTH, buyers, -1, rate * trees.to_wealth[links])
            rate = rate * trees.to_parent[links]
            climbing = parents >= 0
            houses, links, rate = houses[climbing], parents[climbing], rate[climbing]
        house, kind, of_buyer, of_house, derivative = map(np.concatenate, zip(*blocks, strict=True))
        order = np.argsort(house, kind="stable")
        return {
            "house": self._housing.house_ids(house[order]),
            "parameter": Ids(kind[order], _PARAMETERS),
            "of_buyer": self._housing.buyer_ids(of_buyer[order]),
            "of_house": self._housing.house_ids(of_house[order]),
            "derivative": derivative[order],
        }

    def pivots(self) -> Columns:
        log = pivots(self._market, self._result.minimum)
        case = np.array(list(STEPS.values()))[log.step]
        return {
            "step": 1 + np.arange(len(case)),
            "newcomer": self._housing.buyer_ids(log.newcomer),
            "case": np.ma.masked_equal(case, 0),
            "kind": Ids(log.step, np.array(list(STEPS), dtype=object)),
            "buyer": self._housing.buyer_ids(log.buyer),
            "house": self._housing.house_ids(log.house),
            "price": log.price,
        }

    @cached_property
    def trees(self) -> Forest:
        return forest(self._market, self._result.minimum)
