"""The tables of ``spatial``."""

from collections.abc import Sequence

import numpy as np

from matchsim.markets.spatial import Assignment, Result
from matchsim.modeling import Columns, Ids, Kind, TableSpec
from matchsim.models.common.payoffs import payoffs_spec, side_payoffs
from matchsim.models.common.stacking import repeated, stacked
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


def ntu_pairs(agents: Agents, result: Result) -> Columns:
    parent = np.append(result.ntu.seller, -1)[result.forest.parent]
    nesting = {"depth": result.forest.depth, "parent": Ids(parent, agents.sellers.names)}
    return {**pairs(agents, result.ntu), **nesting}


def pairs(agents: Agents, matches: Assignment) -> Columns:
    return {
        "seller": Ids(matches.seller, agents.sellers.names),
        "buyer": Ids(matches.buyer, agents.buyers.names),
        "distance": matches.distance,
        "surplus": matches.surplus,
        "cluster": matches.cluster,
        "seller_location": agents.sellers.locations[matches.seller],
        "buyer_location": agents.buyers.locations[matches.buyer],
    }


def agent_shares(agents: Agents, result: Result) -> Columns:
    parts = [
        {
            "id": Ids(np.arange(len(own.locations)), own.names),
            "side": repeated(side, len(own.locations)),
            "location": own.locations,
            "min_share": shares.least,
            "share": shares.midpoint,
            "max_share": shares.most,
            "min_set_by": Ids(shares.rival, other.names),
        }
        for side, own, other, shares in (
            ("seller", agents.sellers, agents.buyers, result.seller_shares),
            ("buyer", agents.buyers, agents.sellers, result.buyer_shares),
        )
    ]
    return stacked(*parts, by="location")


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
    return stacked(
        side_payoffs("seller", sellers.lasting_names(), *of_sellers, location=sellers.locations),
        side_payoffs("buyer", buyers.lasting_names(), *of_buyers, location=buyers.locations),
    )


def ntu_assignments(agents: Agents, stable: Sequence[Assignment]) -> Columns:
    return {
        "assignment": np.repeat(np.arange(len(stable)), [len(each) for each in stable]),
        "seller": Ids(np.concatenate([each.seller for each in stable]), agents.sellers.names),
        "buyer": Ids(np.concatenate([each.buyer for each in stable]), agents.buyers.names),
        "distance": np.concatenate([each.distance for each in stable]),
        "surplus": np.concatenate([each.surplus for each in stable]),
    }
