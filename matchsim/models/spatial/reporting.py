"""The tables of ``spatial``."""

from collections.abc import Sequence

import numpy as np

from matchsim.markets.spatial import Assignment, Result
from matchsim.modeling import Columns, Ids, Kind, TableSpec
from matchsim.models.spatial.agents import Agents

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


def ntu_assignments(agents: Agents, stable: Sequence[Assignment]) -> Columns:
    return {
        "assignment": np.repeat(np.arange(len(stable)), [len(each) for each in stable]),
        "seller": agents.sellers.ids(np.concatenate([each.seller for each in stable])),
        "buyer": agents.buyers.ids(np.concatenate([each.buyer for each in stable])),
        "distance": np.concatenate([each.distance for each in stable]),
        "surplus": np.concatenate([each.surplus for each in stable]),
    }
