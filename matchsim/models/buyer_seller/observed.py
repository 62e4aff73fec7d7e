"""The judgement of an observed outcome, which need not even be a one-to-one matching."""

from collections import Counter
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from matchsim.markets.common.arrays import UNMATCHED, Floats, Ints
from matchsim.markets.common.scaling import difference
from matchsim.markets.network import Result
from matchsim.markets.network.tolerance import TOLERANCE
from matchsim.modeling import Ids, Kind, Measures, Metric, TableSpec
from matchsim.models.buyer_seller.inputs import NamedMarket, amount
from matchsim.text import counted

METRICS = {
    "observed_trades": Metric("Observed trades", "int"),
    "observed_stable": Metric("Observed outcome is stable", "bool"),
    "observed_below": Metric("Observed prices below their range", "int"),
    "observed_inside": Metric("Observed prices inside their range", "int"),
    "observed_above": Metric("Observed prices above their range", "int"),
    "observed_unsold": Metric("Of those inside, sales that the model does not make", "int"),
    "observed_on_end": Metric("Of those inside, prices exactly on an end", "int"),
    "observed_variance_explained": Metric("Share of price variance explained"),
}
SELLER_COLUMNS: dict[str, Kind] = {"observed_buyer": "text", "price": "float", "position": "text"}
VIOLATIONS = TableSpec(
    "Each way in which the observed outcome breaks stability, the largest of a kind first.",
    {"kind": "text", "buyer": "text", "seller": "text", "amount": "float", "detail": "text"},
)
_POSITIONS = np.array(["below", "inside", "above"], dtype=object)
# How a finding counts each kind of breach: one, and several.
_KINDS = {
    "repeat_buyer": ("buyer bought more than once", "buyers bought more than once"),
    "repeat_seller": ("seller sold more than once", "sellers sold more than once"),
    "price_above_value": (
        "price is above its buyer's value",
        "prices are above their buyers' values",
    ),
    "price_below_reserve": ("price is below its reserve", "prices are below their reserves"),
    "blocking_pair": ("pair would rather trade together", "pairs would rather trade together"),
}


class _Breach(NamedTuple):
    kind: str
    buyer: int
    seller: int
    amount: float
    detail: str


def judge(named: NamedMarket, result: Result) -> Measures:
    """Compare each observed price with its seller's stable range, and list the breaches."""
    market, link_prices = named.market, named.observed
    assert link_prices is not None
    traded = np.flatnonzero(~np.isnan(link_prices))
    buyers, sellers = market.link_buyer[traded], market.link_seller[traded]
    prices = link_prices[traded]
    low, high = result.min_prices[sellers], result.max_prices[sellers]
    nearest, margin = prices.clip(low, high), TOLERANCE * np.abs(prices)
    misses = np.where(np.abs(prices - nearest) > margin, prices - nearest, 0)
    on_end = int(np.count_nonzero(np.minimum(abs(prices - low), abs(prices - high)) <= margin))
    unsold = int(np.count_nonzero((misses == 0) & (result.buyer_of[sellers] < 0)))
    positions = np.sign(misses).astype(np.int64) + 1
    below, inside, above = np.bincount(positions, minlength=3).tolist()
    dispersion = float(np.var(prices)) if np.ptp(prices) > 0 else 0.0
    breaches = list(_breaches(named, traded, prices))
    metrics = {
        "observed_trades": len(traded),
        "observed_stable": not breaches,
        "observed_below": below,
        "observed_inside": inside,
        "observed_above": above,
        "observed_unsold": unsold,
        "observed_on_end": on_end,
        "observed_variance_explained": (
            max(1 - float(np.mean(misses**2)) / dispersion, 0.0) if dispersion else None
        ),
    }
    # A seller who sold more than once is shown with its dearest sale.
    dearest_first = np.argsort(-prices, kind="stable")
    shown_sellers, first = np.unique(sellers[dearest_first], return_index=True)
    sale = np.full(market.sellers, UNMATCHED)
    sale[shown_sellers] = dearest_first[first]
    # Sale -1, for the unsold, reads the entry appended to each column.
    columns = {
        "observed_buyer": Ids(np.append(buyers, UNMATCHED)[sale], named.buyer_names),
        "price": np.append(prices, np.nan)[sale],
        "position": Ids(np.append(positions, UNMATCHED)[sale], _POSITIONS),
    }
    violations: dict[str, Any] = {
        name: [breach[at] for breach in breaches] for at, name in enumerate(_Breach._fields)
    }
    for side, names in (("buyer", named.buyer_names), ("seller", named.seller_names)):
        violations[side] = Ids(np.array(violations[side], np.int64), names)
    ranges = (
        f"Of {counted(len(traded), 'observed price')}, {below:,} below, "
        f"{inside:,} inside and {above:,} above the stable range."
    )
    if on_end:
        ranges += (
            f" Of those inside, {on_end:,} on an end of the range, and {unsold:,} for a sale that "
            "the model does not make."
        )
    tables = {"sellers": lambda: columns, "violations": lambda: violations}
    return Measures(metrics, tables, [ranges, named.words.reword(_verdict(breaches))])


def _verdict(breaches: list[_Breach]) -> str:
    if not breaches:
        return "The observed outcome is stable."
    counts = Counter(breach.kind for breach in breaches)
    parts = "; ".join(counted(count, *_KINDS[kind]) for kind, count in counts.items())
    return f"The observed outcome is not stable: {parts}. The table 'violations' names each."


def _breaches(named: NamedMarket, traded: Ints, prices: Floats) -> Iterator[_Breach]:
    """``traded`` has the links that were seen to trade, and ``prices`` what each was paid."""
    market = named.market
    link_buyer, link_seller, values = market.link_buyer, market.link_seller, market.link_values
    buyers, sellers = link_buyer[traded], link_seller[traded]
    purchases, sales = np.bincount(buyers), np.bincount(sellers)
    for buyer in _largest_first(purchases - 1):
        detail = f"{named.buyer(buyer)} bought {purchases[buyer]} units"
        yield _Breach("repeat_buyer", buyer, UNMATCHED, np.nan, detail)
    for seller in _largest_first(sales - 1):
        detail = f"{named.seller(seller)} sold {sales[seller]} units"
        yield _Breach("repeat_seller", UNMATCHED, seller, np.nan, detail)
    for kind, sign, limits, words in (
        ("price_above_value", 1, values[traded], "above its value"),
        ("price_below_reserve", -1, market.reserves[sellers], "below the reserve"),
    ):
        excess = sign * difference(prices, limits)
        for trade in _largest_first(excess):
            buyer, seller = buyers[trade], sellers[trade]
            sale = f"{named.buyer(buyer)} paid {named.seller(seller)} {amount(prices[trade])}"
            detail = f"{sale}, {words} of {amount(limits[trade])}"
            yield _Breach(kind, buyer, seller, excess[trade], detail)

    # An agent with several trades is credited with its best, so every pair named does block.
    gain = _best(market.buyers, buyers, difference(values[traded], prices), 0.0)[link_buyer]
    taking = _best(market.sellers, sellers, prices, market.reserves)[link_seller]
    offers = difference(values, gain)
    excess = difference(offers, taking)
    margin = TOLERANCE * np.maximum(np.abs(values), np.maximum(np.abs(gain), np.abs(taking)))
    for link in _largest_first(np.where(excess > margin, excess, 0)):
        buyer, seller = link_buyer[link], link_seller[link]
        detail = (
            f"{named.buyer(buyer)} would pay up to {amount(offers[link])} "
            f"and {named.seller(seller)} would take anything above {amount(taking[link])}"
        )
        yield _Breach("blocking_pair", buyer, seller, excess[link], detail)


def _best(agents: int, owners: Ints, payoffs: Floats, otherwise: Floats | float) -> Floats:
    best = np.full(agents, -np.inf)
    np.maximum.at(best, owners, payoffs)
    return np.where(np.isfinite(best), best, otherwise)


def _largest_first(excess: np.ndarray) -> list[int]:
    positive = np.flatnonzero(excess > 0)
    return positive[np.argsort(-excess[positive], kind="stable")].tolist()
