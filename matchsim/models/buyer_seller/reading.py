"""The user's own market."""

from dataclasses import dataclass

import numpy as np

from matchsim.markets.common.arrays import LARGEST, Floats
from matchsim.markets.network import Market
from matchsim.markets.network.decimals import decimal_scale
from matchsim.modeling import Column, Layout, Table

LAYOUT = Layout(
    columns=(
        Column(
            "buyer",
            "id",
            "Who wants one unit.",
            synonyms=("bidder", "firm", "employer", "student", "consumer"),
        ),
        Column(
            "seller",
            "id",
            "Who has one.",
            synonyms=("auction", "worker", "school", "item", "object", "good"),
        ),
        Column(
            "value",
            "number",
            "The most that the buyer would pay this seller.",
            synonyms=("valuation", "wtp", "willingness_to_pay", "bid"),
        ),
        Column(
            "reserve",
            "number",
            "The least that the seller accepts; 0 if not given.",
            required=False,
            synonyms=("reserve_price", "reservation_price"),
        ),
        Column(
            "price",
            "number",
            "The price of an observed trade, on its row alone.",
            required=False,
            synonyms=("observed_price", "closing_price"),
        ),
    ),
    key=("buyer", "seller"),
    matrix=("buyer", "seller", "value"),
)
# Next to an amount this many times larger, another keeps under three digits in a sum.
_WIDEST_RANGE = 1e13


@dataclass(frozen=True)
class NamedMarket:
    """A market with its ids. ``observed`` has each link's price, NaN where it did not trade."""

    market: Market
    buyer_names: np.ndarray | None = None
    seller_names: np.ndarray | None = None
    observed: Floats | None = None

    def buyer(self, position: int) -> str:
        return _name(self.buyer_names, "buyer", position)

    def seller(self, position: int) -> str:
        return _name(self.seller_names, "seller", position)


def _name(names: np.ndarray | None, side: str, position: int) -> str:
    """An id as a sentence can use it: a bare number would read as an amount."""
    name = str(position if names is None else names[position])
    return f"{side} {name}" if name.isdigit() else name


def read_market(table: Table) -> NamedMarket:
    link_buyer, buyer_names = table.ids("buyer")
    link_seller, seller_names = table.ids("seller")
    for column in ("value", "reserve", "price"):
        huge = np.flatnonzero(np.abs(table.numbers(column)) > LARGEST)
        if len(huge):
            cause = f"amounts must lie within ±{LARGEST:g}. Use a larger unit."
            raise table.error(int(huge[0]), column, cause)
    values = table.numbers("value")
    reserves = table.per_agent("reserve", "seller", default=0.0)
    buyer_values = np.zeros(len(buyer_names))
    buyer_values[link_buyer] = values
    if np.array_equal(buyer_values[link_buyer], values):
        market = Market.from_links(
            link_buyer, link_seller, reserves=reserves, buyer_values=buyer_values
        )
    else:
        _check_range(table, reserves)
        market = Market.from_links(
            link_buyer, link_seller, reserves=reserves, link_values=values, buyers=len(buyer_names)
        )
    observed = None
    if "price" in table:
        observed = table.numbers("price")[np.lexsort((link_seller, link_buyer))]
    return NamedMarket(market, buyer_names, seller_names, observed)


def _check_range(table: Table, reserves: Floats) -> None:
    """Refuse values by pair if rounding a huge one could swamp the others that it competes with."""
    values = table.numbers("value")
    sizes = np.abs(values)
    smallness = np.where(sizes > 0, sizes, np.inf)
    if sizes.max() <= _WIDEST_RANGE * smallness.min() or decimal_scale(
        values.copy(), reserves.copy()
    ):
        return
    from scipy.sparse import coo_array
    from scipy.sparse.csgraph import connected_components

    (link_buyer, buyers), (link_seller, sellers) = table.ids("buyer"), table.ids("seller")
    agents = len(buyers) + len(sellers)
    ends = (link_buyer, link_seller + len(buyers))
    graph = coo_array((np.ones(len(values)), ends), shape=(agents, agents))
    parts, part_of = connected_components(graph, directed=False)
    smallest = np.full(parts, np.inf)
    np.minimum.at(smallest, part_of[link_buyer], smallness)
    ratios = sizes / smallest[part_of[link_buyer]].clip(1e-200)
    row = int(ratios.argmax())
    if ratios[row] > _WIDEST_RANGE:
        raise table.error(
            row,
            "value",
            f"{values[row]:g} is connected by links to a value of size "
            f"{smallest[part_of[link_buyer[row]]]:g}, which rounding would swamp. "
            "Lower the large value, or round the small one to 0.",
        )
