"""``explain: true``: who sets each price, in tables and in words."""

from dataclasses import dataclass
from functools import partial

import numpy as np

from matchsim.markets.common.arrays import UNMATCHED, Floats
from matchsim.markets.common.scaling import difference
from matchsim.markets.network import Abstraction, Chains, Result, abstract, explain
from matchsim.modeling import Columns, Ids, Kind, Measures, TableSpec
from matchsim.models.buyer_seller.inputs import NamedMarket, amount
from matchsim.models.common.stacking import repeated, stacked
from matchsim.text import counted

SELLER_COLUMNS: dict[str, Kind] = {"price_class": "int", "min_set_by": "text", "max_set_by": "text"}
TABLES = {
    "chains": TableSpec(
        "Why each end of each price range is what it is. Follow 'via' to trace a whole chain.",
        {
            "seller": "text",
            "end": "text",
            "price": "float",
            "set_by": "text",
            "set_by_side": "text",
            "via": "text",
            "steps": "int",
            "reason": "text",
        },
    ),
    "links": TableSpec(
        "Every link. The needed ones alone give the same surplus and extreme prices.",
        {"buyer": "text", "seller": "text", "needed": "bool"},
    ),
    "abstraction": TableSpec(
        "Each trade or single agent in its fully linked node, with the parts of its price range.",
        {
            "node": "int",
            "buyer": "text",
            "seller": "text",
            "competitive_min": "float",
            "competitive_max": "float",
            "outside_option_min": "float",
            "outside_option_max": "float",
            "min_price": "float",
            "max_price": "float",
        },
    ),
    "abstraction_links": TableSpec(
        "Arcs between nodes: the price at the first is never above that at the second.",
        {"from_node": "int", "to_node": "int"},
    ),
    "class_links": TableSpec(
        "Arcs between price classes: the first is never dearer than the second.",
        {"from_class": "int", "to_class": "int"},
    ),
}
_NEED_VALUES_BY_BUYER = {"abstraction", "abstraction_links", "class_links"}
_SIDES = np.array(["seller", "buyer"], dtype=object)
# A sentence spells out a chain of up to this many links, and the two ends of a longer one.
_LONGEST_SPELT = 4
_CHAINS_PRINTED = 2


def available_tables(by_pair: bool) -> set[str]:
    return set(TABLES) - (_NEED_VALUES_BY_BUYER if by_pair else set())


def account_for(named: NamedMarket, result: Result | None, under_policy: bool) -> Measures:
    """Explain a certified result. With None, which has no explanation, the tables are empty."""
    market = named.market
    if result is None:
        empty = {name: dict.fromkeys(TABLES[name].columns, ()) for name in available_tables(False)}
        return Measures({}, {name: columns.copy for name, columns in empty.items()})
    explanation = explain(market, result)
    reserve = "least price" if under_policy else "reserve"
    ends = [
        _Teller(named, result, "min", result.min_prices, explanation.min_chains, reserve),
        _Teller(named, result, "max", result.max_prices, explanation.max_chains, reserve),
    ]
    sellers: dict[str, object] = {f"{teller.end}_set_by": teller.set_by() for teller in ends}
    built: dict[str, Columns] = {
        "sellers": sellers,
        "links": {
            "buyer": Ids(market.link_buyer, named.buyer_names),
            "seller": Ids(market.link_seller, named.seller_names),
            "needed": explanation.needed,
        },
    }
    if not market.by_pair:
        abstraction = abstract(market, result)
        sellers["price_class"] = abstraction.price_class
        built |= _abstraction_tables(named, result, abstraction)
    findings = []
    if named.seller_names is not None:
        findings = [sentence for teller in ends for sentence in teller.longest()]
        needed = int(explanation.needed.sum())
        findings.append(
            f"Of {counted(market.links, 'link')}, {needed:,} would give the same surplus "
            "and price ranges. The table 'chains' explains every price."
        )
    tables = {name: partial(built.__getitem__, name) for name in built}
    # Each seller's minimum is followed by its maximum.
    chains = {"chains": lambda: stacked(*(teller.rows() for teller in ends), by="seller")}
    return Measures({}, {**tables, **chains}, findings)


@dataclass(frozen=True)
class _Teller:
    """Puts one end's chains into words."""

    named: NamedMarket
    result: Result
    end: str
    prices: Floats
    chains: Chains
    reserve: str

    def set_by(self) -> Ids:
        named, buyers, sellers = self.named, self.chains.source_buyer, self.chains.source_seller
        if named.seller_names is None or named.buyer_names is None:
            return Ids(np.where(buyers >= 0, buyers, sellers))
        agents = np.concatenate((named.seller_names, named.buyer_names))
        return Ids(np.where(buyers >= 0, buyers + named.market.sellers, sellers), agents)

    def rows(self) -> Columns:
        sellers, names, chains = np.arange(len(self.prices)), self.named.seller_names, self.chains
        return {
            "seller": Ids(sellers, names),
            "end": repeated(self.end, len(sellers)),
            "price": self.prices,
            "set_by": self.set_by(),
            "set_by_side": Ids((chains.source_buyer >= 0).astype(int), _SIDES),
            "via": Ids(chains.previous, names),
            "steps": chains.steps,
            "reason": np.array(list(map(self.reason, sellers.tolist())), dtype=object),
        }

    def longest(self) -> list[str]:
        """The longest chains, from different sources."""
        chains = self.chains
        sold = np.flatnonzero(self.result.buyer_of >= 0)
        sold = sold[np.argsort(-chains.steps[sold], kind="stable")]
        firsts = np.sort(np.unique(chains.source_seller[sold], return_index=True)[1])
        return [self.reason(seller) for seller in sold[firsts[:_CHAINS_PRINTED]]]

    def reason(self, seller: int) -> str:
        name, price = self.named.seller(seller), amount(self.prices[seller])
        if self.result.buyer_of[seller] < 0:
            return f"{name} is unsold at its {self.reserve} of {price}."
        steps = int(self.chains.steps[seller])
        spelt = steps if steps <= _LONGEST_SPELT else 2
        moves, here = [], seller
        for _ in range(spelt):
            moves.append(self._move(here))
            here = self.chains.previous[here]
        if spelt < steps:
            goal = here if self.end == "min" else self.chains.source_seller[seller]
            others = f"{steps - spelt} moves by other {self.named.words.many('buyer')}"
            moves.append(f"{others} lead to {self.named.seller(goal)}")
        clauses = [*moves, self._source(seller)]
        if self.end == "min":
            clauses.reverse()
        joined = ", ".join([*clauses[:-1], f"and {clauses[-1]}"]) if moves else clauses[0]
        bound = "least" if self.end == "min" else "most"
        return f"{name} costs at {bound} {price} because {joined}."

    def _move(self, seller: int) -> str:
        """The step that ties a seller's price to the previous one in its chain."""
        previous = self.chains.previous[seller]
        origin, goal = (previous, seller) if self.end == "min" else (seller, previous)
        named, buyer = self.named, self.named.words.one("buyer")
        mover = named.buyer(self.result.buyer_of[origin]).removeprefix(f"{buyer} ")
        return f"{named.seller(origin)}'s {buyer} {mover} could move to {named.seller(goal)}"

    def _source(self, seller: int) -> str:
        source, buyer = self.chains.source_seller[seller], self.chains.source_buyer[seller]
        place = self.named.seller(source)
        number = amount(self.prices[source])
        price = "that" if self.prices[source] == self.prices[seller] else number
        if self.end == "min" and buyer >= 0:
            return f"{self.named.buyer(buyer)}, who lost, would pay {price} at {place}"
        if self.end == "min" and source == seller:
            return f"that is its {self.reserve}"
        if self.end == "min":
            return f"{place}'s {self.reserve} is {number}"
        if buyer >= 0:
            return f"{self.named.buyer(buyer)} would pay no more than {price} at {place}"
        return f"{place}, which is unsold, would take {price}"


def _abstraction_tables(
    named: NamedMarket, result: Result, abstraction: Abstraction
) -> dict[str, Columns]:
    """``abstraction`` has a row for each seller, with its buyer, and one for each loser."""
    market, losers = named.market, np.flatnonzero(result.seller_of < 0)
    nodes = np.append(abstraction.seller_node, abstraction.buyer_node[losers])
    sellers = np.append(np.arange(market.sellers), np.full(len(losers), UNMATCHED))
    lowest = np.append(result.min_prices, market.values[losers])
    highest = np.append(result.max_prices, market.values[losers])
    floor, ceiling = abstraction.competitive_range[nodes].T.copy()
    rows = {
        "node": nodes,
        "buyer": Ids(np.append(result.buyer_of, losers), named.buyer_names),
        "seller": Ids(sellers, named.seller_names),
        "competitive_min": floor,
        "competitive_max": ceiling,
        "outside_option_min": difference(lowest, floor),
        "outside_option_max": difference(highest, ceiling),
        "min_price": lowest,
        "max_price": highest,
    }
    node_arcs, class_arcs = abstraction.node_arcs, abstraction.class_arcs
    return {
        "abstraction": stacked(rows, by="node"),
        "abstraction_links": {"from_node": node_arcs[:, 0], "to_node": node_arcs[:, 1]},
        "class_links": {"from_class": class_arcs[:, 0], "to_class": class_arcs[:, 1]},
    }
