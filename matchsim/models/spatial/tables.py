"""The tables of ``spatial``."""

from collections.abc import Sequence

import numpy as np

from matchsim.markets.spatial import Assignment, Result
from matchsim.modeling import Columns, Ids, Kind, TableSpec
from matchsim.models.common.payoffs import Payoffs, payoffs_columns, payoffs_spec
from matchsim.models.spatial.inputs import Agents

_PAIR: dict[str, Kind] = {
    "seller": "text",
    "buyer": "text",
    "distance": "float",
    "surplus": "float",
}
_ENDS: dict[str, Kind] = {"seller_location": "float", "buyer_location": "float"}

TABLES = {
    "ntu_pairs": TableSpec(
        "The matches without transfers, left to right. 'parent' is the seller of the match around.",
        {**_PAIR, "cluster": "int", "depth": "int", "parent": "text", **_ENDS},
    ),
    "tu_pairs": TableSpec(
        "The matches with transfers, left to right.", {**_PAIR, "cluster": "int", **_ENDS}
    ),
    "agents": TableSpec(
        "Each agent's range of shares with transfers, and whose offer sets the least.",
        {
            "id": "text",
            "side": "text",
            "location": "float",
            "min_share": "float",
            "share": "float",
            "max_share": "float",
            "min_set_by": "text",
        },
    ),
    "payoffs": payoffs_spec(
        "Each agent's payoff where sellers get least and most, in the regime that transfers names.",
        location="float",
    ),
    "ntu_assignments": TableSpec(
        "With explain: the stable assignments without transfers. Number 0 is ntu_pairs.",
        {"assignment": "int", **_PAIR},
    ),
}
_SIDES = np.array(["seller", "buyer"], dtype=object)


def tu_pairs(agents: Agents, result: Result) -> Columns:
    return _pairs(agents, result.tu)


def ntu_pairs(agents: Agents, result: Result) -> Columns:
    parent = np.append(result.ntu.seller, -1)[result.forest.parent]
    nesting = {"depth": result.forest.depth, "parent": agents.sellers.ids(parent)}
    return {**_pairs(agents, result.ntu), **nesting}


def _pairs(agents: Agents, matches: Assignment) -> Columns:
    return {
        "seller": agents.sellers.ids(matches.seller),
        "buyer": agents.buyers.ids(matches.buyer),
        "distance": matches.distance,
        "surplus": matches.surplus,
        "cluster": matches.cluster,
        "seller_location": agents.sellers.locations[matches.seller],
        "buyer_location": agents.buyers.locations[matches.buyer],
    }


def agent_shares(agents: Agents, result: Result) -> Columns:
    sellers, buyers = agents.sellers, agents.buyers
    of_sellers, of_buyers = result.seller_shares, result.buyer_shares
    order = np.argsort(np.concatenate((sellers.locations, buyers.locations)), kind="stable")

    def in_a_row(for_sellers: np.ndarray, for_buyers: np.ndarray) -> np.ndarray:
        return np.concatenate((for_sellers, for_buyers))[order]

    def ids_in_a_row(for_sellers: Ids, for_buyers: Ids) -> Ids:
        return Ids(in_a_row(for_sellers.positions, for_buyers.positions), sellers.names)

    own_ids = (side.ids(np.arange(len(side.locations))) for side in (sellers, buyers))
    return {
        "id": ids_in_a_row(*own_ids),
        "side": Ids((order >= len(sellers.locations)).astype(np.int8), _SIDES),
        "location": in_a_row(sellers.locations, buyers.locations),
        "min_share": in_a_row(of_sellers.least, of_buyers.least),
        "share": in_a_row(of_sellers.midpoint, of_buyers.midpoint),
        "max_share": in_a_row(of_sellers.most, of_buyers.most),
        "min_set_by": ids_in_a_row(buyers.ids(of_sellers.rival), sellers.ids(of_buyers.rival)),
    }


def payoffs(agents: Agents, result: Result, split: float | None) -> Columns:
    """Shares in the core; or, given the seller's ``split``, those without transfers."""
    sellers, buyers = agents.sellers, agents.buyers
    of_sellers = result.seller_shares.least, result.seller_shares.most
    of_buyers = result.buyer_shares.most, result.buyer_shares.least
    if split is not None:
        kept, left = np.zeros(len(sellers.locations)), np.zeros(len(buyers.locations))
        kept[result.ntu.seller] = split * result.ntu.surplus
        left[result.ntu.buyer] = (1 - split) * result.ntu.surplus
        of_sellers, of_buyers = (kept, kept), (left, left)
    return payoffs_columns(
        Payoffs("seller", sellers.lasting_names(), *of_sellers),
        Payoffs("buyer", buyers.lasting_names(), *of_buyers),
        location=(sellers.locations, buyers.locations),
    )


def ntu_assignments(agents: Agents, stable: Sequence[Assignment]) -> Columns:
    return {
        "assignment": np.repeat(np.arange(len(stable)), [len(each) for each in stable]),
        "seller": agents.sellers.ids(np.concatenate([each.seller for each in stable])),
        "buyer": agents.buyers.ids(np.concatenate([each.buyer for each in stable])),
        "distance": np.concatenate([each.distance for each in stable]),
        "surplus": np.concatenate([each.surplus for each in stable]),
    }
