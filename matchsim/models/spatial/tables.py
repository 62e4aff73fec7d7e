"""The tables of ``spatial``."""

from collections.abc import Sequence

import numpy as np

from matchsim.markets.spatial import Assignment, Result
from matchsim.modeling import Columns, Ids, Kind, TableSpec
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
    "payoffs": TableSpec(
        "Each agent's payoff where sellers get least and most, in the regime that transfers names.",
        {
            "side": "text",
            "agent": "text",
            "mass": "float",
            "at_min": "float",
            "at_max": "float",
            "location": "float",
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


def payoffs(agents: Agents, result: Result, split: float | None) -> Columns:
    """Shares in the core; or, given the seller's ``split``, those without transfers."""
    sides = agents.sellers, agents.buyers
    counts = [len(side.locations) for side in sides]
    if split is None:
        at_min = np.concatenate((result.seller_shares.least, result.buyer_shares.most))
        at_max = np.concatenate((result.seller_shares.most, result.buyer_shares.least))
    else:
        at_min = at_max = np.zeros(sum(counts))
        at_min[result.ntu.seller] = split * result.ntu.surplus
        at_min[counts[0] + result.ntu.buyer] = (1 - split) * result.ntu.surplus
    return {
        "side": Ids(np.repeat([0, 1], counts), _SIDES),
        "agent": np.concatenate([side.lasting_names() for side in sides], dtype=object),
        "mass": np.ones(sum(counts)),
        "at_min": at_min,
        "at_max": at_max,
        "location": np.concatenate([side.locations for side in sides]),
    }


def ntu_assignments(agents: Agents, stable: Sequence[Assignment]) -> Columns:
    return {
        "assignment": np.repeat(np.arange(len(stable)), [len(each) for each in stable]),
        "seller": agents.sellers.ids(np.concatenate([each.seller for each in stable])),
        "buyer": agents.buyers.ids(np.concatenate([each.buyer for each in stable])),
        "distance": np.concatenate([each.distance for each in stable]),
        "surplus": np.concatenate([each.surplus for each in stable]),
    }
