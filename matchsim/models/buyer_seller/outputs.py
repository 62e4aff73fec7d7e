"""The metrics and tables of a solved market, all counted at the true values and reserves."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from matchsim.markets.common.arrays import Floats, Ints
from matchsim.markets.common.scaling import difference
from matchsim.markets.network import list_trades
from matchsim.markets.network.policy import Equilibrium, Policy
from matchsim.markets.network.results import trade_values
from matchsim.modeling import Columns, Ids, Metric, TableSpec, describe_sorted, distribution_metrics
from matchsim.models.buyer_seller import explanation, observed
from matchsim.models.buyer_seller.inputs import NamedMarket
from matchsim.models.buyer_seller.walrasian import Walrasian
from matchsim.models.common.payoffs import payoffs_spec, side_payoffs
from matchsim.models.common.policy import ACCOUNT_METRICS
from matchsim.models.common.stacking import stacked

_ENDS = ("min", "max")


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
    **ACCOUNT_METRICS,
    **observed.METRICS,
}
TABLES = {
    "sellers": TableSpec(
        "Each seller's buyer and range of stable prices.",
        {
            "seller": "text",
            "buyer": "text",
            "reserve": "float",
            "min_price": "float",
            "max_price": "float",
            "sold": "int",
            "min_wait": "float",
            "max_wait": "float",
            **observed.SELLER_COLUMNS,
            **explanation.SELLER_COLUMNS,
        },
    ),
    "buyers": TableSpec(
        "Each buyer's seller and range of payoffs.",
        {
            "buyer": "text",
            "seller": "text",
            "value": "float",
            "min_payoff": "float",
            "max_payoff": "float",
        },
    ),
    "trades": TableSpec(
        "Each trade, with its range of stable prices.",
        {
            "buyer": "text",
            "seller": "text",
            "value": "float",
            "min_price": "float",
            "max_price": "float",
        },
    ),
    "payoffs": payoffs_spec(
        "What each agent gains at the minimum and at the maximum prices, with its traits.",
        value="float",
        reserve="float",
        links="int",
    ),
    "matched_values": TableSpec(
        "How many buyers there are, trade, and would trade if fully linked, in each bin of value.",
        {"low": "float", "high": "float", "buyers": "int", "matched": "int", "walrasian": "int"},
        always=True,
    ),
    "violations": observed.VIOLATIONS,
    **explanation.TABLES,
}


@dataclass(frozen=True)
class Ledger:
    """An equilibrium of the true market ``named``, as arrays with an entry for each trade."""

    named: NamedMarket
    policy: Policy
    found: Equilibrium
    buyer: Ints
    seller: Ints
    value: Floats

    @classmethod
    def of(cls, named: NamedMarket, policy: Policy, found: Equilibrium) -> "Ledger":
        if named.market.has_capacities:
            return cls(named, policy, found, *list_trades(named.market, found.result)[1:])
        # With one unit each, no pass over the links is needed.
        buyer_of = found.result.buyer_of
        sold = np.flatnonzero(buyer_of >= 0)
        values = trade_values(named.market, buyer_of)[sold]
        return cls(named, policy, found, buyer_of[sold], sold, values)

    @cached_property
    def reserve(self) -> Floats:
        return self.named.market.reserves[self.seller]

    @cached_property
    def break_even(self) -> Floats:
        return self.policy.break_even(self.reserve)

    def price(self, end: str) -> Floats:
        return getattr(self.found, f"{end}_prices")[self.seller]

    def price_with_wait(self, end: str) -> Floats:
        source = self.found.result if self.policy.rations_by_waiting else self.found
        return getattr(source, f"{end}_prices")[self.seller]


def metrics(ledger: Ledger, walrasian: Walrasian | None) -> dict[str, float | None]:
    market, policy, count = ledger.named.market, ledger.policy, len(ledger.seller)
    short_side = min(market.units_wanted, market.units_offered)
    surplus, acting = ledger.found.result.surplus, ledger.found.acting
    if policy.rations_by_lottery or not np.array_equal(acting.reserves, market.reserves):
        surplus = float((ledger.value - ledger.reserve).sum())
    found: dict[str, float | None] = {
        "links": market.links,
        "matches": count,
        "match_rate": count / short_side if short_side else None,
        "surplus": surplus,
    }
    if walrasian is not None and walrasian.matches:
        # Two ways of adding the same gains can differ in the last digit.
        ratio = surplus / walrasian.surplus
        found["efficiency"] = 1.0 if abs(ratio - 1) < 1e-14 else ratio
        found["walrasian_price"] = walrasian.price
    for end in _ENDS:
        prices = ledger.price(end)
        full = ledger.price_with_wait(end) if policy.rations_by_waiting else prices
        found[f"buyer_surplus_at_{end}"] = float((ledger.value - full).sum())
        markups = float((prices - ledger.break_even).sum())
        found[f"seller_surplus_at_{end}"] = (1 - policy.tax) * markups
        found[f"waiting_cost_at_{end}"] = 0.0 if full is prices else float((full - prices).sum())
        prices.sort()
        found[f"{end}_revenue"] = revenue = float(prices.sum())
        found[f"tax_revenue_at_{end}"] = policy.tax * revenue + policy.unit_tax * count + 0.0
        found |= _describe_prices(f"{end}_price", prices)
    return found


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


def sellers_table(ledger: Ledger) -> Columns:
    named, found = ledger.named, ledger.found
    columns = {
        "seller": Ids(np.arange(named.market.sellers), named.seller_names),
        "buyer": Ids(found.result.buyer_of, named.buyer_names),
        "reserve": named.market.reserves,
        "min_price": found.min_prices,
        "max_price": found.max_prices,
        "sold": np.bincount(ledger.seller, minlength=named.market.sellers),
    }
    for end in _ENDS if ledger.policy.rations_by_waiting else ():
        waits = np.where(np.isnan(found.min_prices), np.nan, 0.0)
        waits[ledger.seller] = difference(ledger.price_with_wait(end), ledger.price(end))
        columns[f"{end}_wait"] = waits
    return columns


def buyers_table(ledger: Ledger) -> Columns:
    named, values = ledger.named, ledger.named.market.values
    if named.market.by_pair:
        values = np.full(named.market.buyers, np.nan)
        values[ledger.buyer] = ledger.value
        values[ledger.found.result.seller_of < 0] = np.nan
    return {
        "buyer": Ids(np.arange(named.market.buyers), named.buyer_names),
        "seller": Ids(ledger.found.result.seller_of, named.seller_names),
        "value": values,
        "min_payoff": _buyer_payoffs(ledger, "max"),
        "max_payoff": _buyer_payoffs(ledger, "min"),
    }


def trades_table(ledger: Ledger) -> Columns:
    order = np.argsort(ledger.buyer, kind="stable")
    return {
        "buyer": Ids(ledger.buyer[order], ledger.named.buyer_names),
        "seller": Ids(ledger.seller[order], ledger.named.seller_names),
        "value": ledger.value[order],
        **{f"{end}_price": ledger.price(end)[order] for end in _ENDS},
    }


def payoffs_table(ledger: Ledger) -> Columns:
    """Buyers, then sellers. With values by pair, a buyer's ``value`` is the mean over its links."""
    named, market = ledger.named, ledger.named.market
    buyers, sellers, links = market.buyers, market.sellers, np.diff(market.first_link)
    values = market.values
    if market.by_pair:
        values = np.bincount(market.link_buyer, values, buyers) / np.where(links, links, np.nan)
    of_buyers = (_buyer_payoffs(ledger, end) for end in _ENDS)
    of_sellers = (_seller_payoffs(ledger, end) for end in _ENDS)
    met = np.bincount(market.link_seller, minlength=sellers)
    return stacked(
        side_payoffs("buyer", named.buyer_names, *of_buyers, value=values, links=links),
        side_payoffs("seller", named.seller_names, *of_sellers, reserve=market.reserves, links=met),
    )


def _buyer_payoffs(ledger: Ledger, end: str) -> Floats:
    gains = difference(ledger.value, ledger.price_with_wait(end))
    return np.bincount(ledger.buyer, gains, ledger.named.market.buyers).astype(float)


def _seller_payoffs(ledger: Ledger, end: str) -> Floats:
    gains = (1 - ledger.policy.tax) * difference(ledger.price(end), ledger.break_even)
    return np.bincount(ledger.seller, gains, ledger.named.market.sellers).astype(float)
