"""The housing model's metrics, and its tables of houses and buyers."""

from typing import Any

import numpy as np

from matchsim.markets.common.arrays import Floats
from matchsim.markets.housing import Market, PiecewiseMarket, Policy, Result
from matchsim.markets.housing.policy.results import PolicyEquilibrium
from matchsim.markets.housing.results import rounded
from matchsim.modeling import Columns, Metric, TableSpec, describe_sorted, distribution_metrics
from matchsim.models.common.payoffs import payoffs_spec, side_payoffs
from matchsim.models.common.policy import ACCOUNT_METRICS
from matchsim.models.common.stacking import stacked
from matchsim.models.housing import accounts
from matchsim.models.housing.inputs import Housing

_WEALTH_GROUPS = 5
METRICS = {
    "matches": Metric("Houses sold at the minimum prices", "int"),
    **distribution_metrics("min_price", "Minimum price"),
    **distribution_metrics("max_price", "Maximum price"),
    "wealth_price_correlation": Metric("Correlation of wealth and price paid"),
    **ACCOUNT_METRICS,
}
TABLES = {
    "houses": TableSpec(
        "Each house's range of equilibrium prices, and its buyer at either end.",
        {
            "house": "text",
            "reserve": "float",
            "min_price": "float",
            "max_price": "float",
            "buyer_at_min": "text",
            "buyer_at_max": "text",
            "wait_at_min": "float",
            "wait_at_max": "float",
            "transfer_at_min": "float",
            "transfer_at_max": "float",
            "min_price_exact": "text",
            "max_price_exact": "text",
        },
    ),
    "buyers": TableSpec(
        "What each buyer gets at the minimum and at the maximum prices.",
        {
            "buyer": "text",
            "wealth": "float",
            "house_at_min": "text",
            "house_at_max": "text",
            "price_at_min": "float",
            "price_at_max": "float",
            "utility_at_min": "float",
            "utility_at_max": "float",
        },
    ),
    "payoffs": payoffs_spec(
        "What each buyer and seller gains, in money, at the minimum and at the maximum prices.",
        wealth="float",
        reserve="float",
    ),
    "residence": TableSpec(
        "Who lives where in a random market, at the minimum prices, by fifth of wealth.",
        {
            "wealth_group": "int",
            "buyers": "int",
            "housed": "int",
            "quality_rank": "float",
            "price": "float",
        },
        always=True,
    ),
}


class Outputs:
    """One solved market. Each table is the method of its name."""

    def __init__(
        self, housing: Housing, acting: Market | PiecewiseMarket, result: Result, policy: Policy
    ) -> None:
        self._housing, self._market, self._result, self._policy = housing, acting, result, policy
        self._ends = {"min": result.minimum, "max": result.maximum}
        self._accounts = {
            end: accounts.settle(acting, housing.market.reserves, policy, found)
            for end, found in self._ends.items()
        }
        self._every_house = np.arange(self._market.shape[1])

    def metrics(self) -> dict[str, Any]:
        buyers, houses = self._result.minimum.trades
        found: dict[str, Any] = {"matches": len(buyers)}
        for end, equilibrium in self._ends.items():
            found |= describe_sorted(f"{end}_price", np.sort(rounded(equilibrium.prices[houses])))
            found |= self._accounts[end].metrics(end)
        if self._housing.wealth is not None:
            paid = rounded(self._result.minimum.prices[houses])
            found["wealth_price_correlation"] = _correlation(self._housing.wealth[buyers], paid)
        return found

    def count_drained(self) -> int:
        """The buyers who, at either end, pay nearly all that they have."""
        if not isinstance(self._market, Market):
            return 0
        everybody = np.arange(self._market.shape[0])
        paid = np.fmax(self._accounts["min"].paid, self._accounts["max"].paid)
        return int(self._market.drains(everybody, paid).sum())

    def houses(self) -> Columns:
        market = self._housing.market
        columns = {
            "house": self._housing.house_ids(self._every_house),
            "reserve": rounded(market.reserves),
        }
        for end, equilibrium in self._ends.items():
            columns[f"{end}_price"] = rounded(equilibrium.prices)
            columns[f"buyer_at_{end}"] = self._housing.buyer_ids(equilibrium.buyer_of)
            if isinstance(equilibrium, PolicyEquilibrium) and self._policy.ceiling < np.inf:
                columns[f"wait_at_{end}"] = np.where(
                    np.isnan(equilibrium.prices), np.nan, equilibrium.waits
                )
            if isinstance(market, PiecewiseMarket) and self._housing.two_sided:
                columns[f"transfer_at_{end}"] = rounded(market.transfers(equilibrium))
            if equilibrium.prices.dtype == object:
                columns[f"{end}_price_exact"] = list(map(str, equilibrium.prices))
        return columns

    def buyers(self) -> Columns:
        everybody = np.arange(self._market.shape[0])
        columns: dict[str, Any] = {"buyer": self._housing.buyer_ids(everybody)}
        if self._housing.wealth is not None:
            columns["wealth"] = self._housing.wealth
        for end, equilibrium in self._ends.items():
            columns[f"house_at_{end}"] = self._housing.house_ids(equilibrium.house_of)
            columns[f"price_at_{end}"] = self._accounts[end].paid
            waits = np.nan_to_num(self._accounts[end].waits)
            columns[f"utility_at_{end}"] = rounded(self._market.utilities(equilibrium)) - waits
        return columns

    def payoffs(self) -> Columns:
        housing, (low, high) = self._housing, self._accounts.values()
        wealth = {} if housing.wealth is None else {"wealth": housing.wealth}
        buyers = side_payoffs("buyer", housing.buyers, low.buyer_payoffs, high.buyer_payoffs)
        sellers = side_payoffs("seller", housing.houses, low.seller_payoffs, high.seller_payoffs)
        reserves = {"reserve": rounded(housing.market.reserves)}
        return stacked({**buyers, **wealth}, {**sellers, **reserves})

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
            "price": mean(rounded(self._result.minimum.prices)),
        }


def _correlation(first: Floats, second: Floats) -> float | None:
    """Pearson's; undefined where either varies by no more than rounding."""
    if len(first) < 2 or any(np.ptp(x) <= 1e-9 * np.abs(x).max() for x in (first, second)):
        return None
    return float(np.corrcoef(first / np.ptp(first), second / np.ptp(second))[0, 1])
