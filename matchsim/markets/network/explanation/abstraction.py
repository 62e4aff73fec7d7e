"""Stable prices as order constraints on a small graph (the paper's Propositions 1 and 2)."""

from dataclasses import dataclass

import numpy as np

from matchsim.errors import InputError
from matchsim.markets.common.arrays import Floats, Ints
from matchsim.markets.jit.kernels import kernel
from matchsim.markets.network.explanation.price_chains import require_certified
from matchsim.markets.network.market import Market
from matchsim.markets.network.results import Result


@dataclass(frozen=True, eq=False)
class Abstraction:
    """A maximal abstraction, and the coarser price classes.

    A node is a fully linked set of trades, or one agent who does not trade. Prices are stable
    exactly when each node has one price, within its competitive range, and none falls along an arc.

    Attributes
    ----------
    seller_node : (sellers,) int
    buyer_node : (buyers,) int
    competitive_range : (nodes, 2) float
        The prices that the node would allow if it were a market of its own.
    node_arcs : (arcs, 2) int
        From a buyer's node to the node of a seller that it is linked to.
    price_class : (sellers,) int
        Sellers that reach each other along arcs, and so share a price in every stable outcome.
    class_arcs : (arcs, 2) int
    """

    seller_node: Ints
    buyer_node: Ints
    competitive_range: Floats
    node_arcs: Ints
    price_class: Ints
    class_arcs: Ints


def abstract(market: Market, result: Result) -> Abstraction:
    """Decompose a certified result, for values by buyer. Numbering follows the first seller."""
    from scipy.sparse import csr_array
    from scipy.sparse.csgraph import connected_components

    if market.by_pair:
        raise InputError("An abstraction needs one value for each buyer.")
    require_certified(market, result)
    home = result.seller_of[market.link_buyer]
    tails, heads = home[home >= 0], market.link_seller[home >= 0]
    shape = (market.sellers, market.sellers)
    arcs = csr_array((np.ones(len(tails), np.int8), (tails, heads)), shape=shape)
    mutual = arcs.multiply(arcs.T).tocsr()
    mutual.sort_indices()
    seller_node = _merge_trades(mutual.indptr.astype(np.int64), mutual.indices.astype(np.int64))

    sold, lost = result.buyer_of >= 0, result.seller_of < 0
    seller_nodes = int(seller_node.max(initial=-1)) + 1
    buyer_node = np.empty(market.buyers, np.int64)
    buyer_node[result.buyer_of[sold]] = seller_node[sold]
    buyer_node[lost] = seller_nodes + np.arange(np.count_nonzero(lost))
    ranges = np.tile([-np.inf, np.inf], (seller_nodes + int(lost.sum()), 1))
    np.maximum.at(ranges[:, 0], seller_node, market.reserves)
    np.minimum.at(ranges[:, 1], buyer_node, market.values)
    ranges[seller_node[~sold], 1] = market.reserves[~sold]
    ranges[buyer_node[lost], 0] = market.values[lost]

    components = connected_components(arcs, connection="strong")[1]
    first_member = np.unique(components, return_index=True)[1]
    price_class = np.unique(first_member[components], return_inverse=True)[1]
    return Abstraction(
        seller_node,
        buyer_node,
        ranges,
        _distinct_arcs(buyer_node[market.link_buyer], seller_node[market.link_seller]),
        price_class,
        _distinct_arcs(price_class[tails], price_class[heads]),
    )


def _distinct_arcs(tails: Ints, heads: Ints) -> Ints:
    between = np.sort(((tails.astype(np.int64) << 32) | heads)[tails != heads])
    distinct = between[np.diff(between, prepend=-1) != 0]
    return np.column_stack((distinct >> 32, distinct & 0xFFFFFFFF))


@kernel
def _merge_trades(first_mutual: Ints, mutual: Ints) -> Ints:
    """Grow each node from its first seller, adding every trade that is linked both ways to all."""
    sellers = len(first_mutual) - 1
    node_of = np.full(sellers, -1)
    members_linked = np.zeros(sellers, np.int64)
    nodes = 0
    for founder in range(sellers):
        if node_of[founder] >= 0:
            continue
        node_of[founder], joined = nodes, 0
        candidates = mutual[first_mutual[founder] : first_mutual[founder + 1]]
        for candidate in candidates:
            members_linked[candidate] = 0
        for candidate in candidates:
            if node_of[candidate] < 0 and members_linked[candidate] == joined:
                node_of[candidate] = nodes
                joined += 1
                for other in mutual[first_mutual[candidate] : first_mutual[candidate + 1]]:
                    members_linked[other] += 1
        nodes += 1
    return node_of
