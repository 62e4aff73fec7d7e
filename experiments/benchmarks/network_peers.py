"""Other libraries' solvers for a network market with whole amounts. Each returns the surplus."""

import numpy as np
from ortools.graph.python import linear_sum_assignment, min_cost_flow
from scipy.sparse import csr_array
from scipy.sparse.csgraph import min_weight_full_bipartite_matching

from matchsim.markets.common.arrays import Ints
from matchsim.markets.network import Market


def _gainful_links(market: Market) -> tuple[Ints, Ints, Ints]:
    gains = (market.link_values - market.reserves[market.link_seller]).astype(np.int64)
    kept = gains > 0
    return market.link_buyer[kept], market.link_seller[kept], gains[kept]


def scipy_matching(market: Market) -> int:
    """Every row must be matched, so each agent of the short side gets a private way out."""
    rows, columns, gains = _gainful_links(market)
    if market.buyers > market.sellers:
        rows, columns = columns, rows
    short, long = sorted((market.buyers, market.sellers))
    ways_out = np.arange(short, dtype=np.int32)
    top = gains.max() + 1
    costs = csr_array(
        (
            np.concatenate((top - gains, np.full(short, top))).astype(np.float64),
            (np.concatenate((rows, ways_out)), np.concatenate((columns, long + ways_out))),
        ),
        shape=(short, long + short),
    )
    return int((top - costs[min_weight_full_bipartite_matching(costs)]).sum())


def ortools_flow(market: Market) -> int:
    """Each buyer sends one unit to a sink, through a seller or directly."""
    link_buyer, link_seller, gains = _gainful_links(market)
    sink = market.buyers + market.sellers
    tails = np.concatenate((link_buyer, np.arange(sink)))
    heads = np.concatenate((market.buyers + link_seller, np.full(sink, sink)))
    costs = np.concatenate((-gains, np.zeros(sink, np.int64)))
    flow = min_cost_flow.SimpleMinCostFlow()
    flow.add_arcs_with_capacity_and_unit_cost(tails, heads, np.ones_like(costs), costs)
    supplies = np.append(np.ones(market.buyers, np.int64), -market.buyers)
    flow.set_nodes_supplies(np.append(np.arange(market.buyers), sink), supplies)
    if flow.solve() != flow.OPTIMAL:
        raise RuntimeError("OR-Tools' min-cost flow found no optimum.")
    return -flow.optimal_cost()


def ortools_assignment(market: Market) -> int:
    """The matching must be perfect, so a mirror image of the market takes those who stay single."""
    link_buyer, link_seller, gains = _gainful_links(market)
    buyers, sellers = np.arange(market.buyers), np.arange(market.sellers)
    left = np.concatenate(
        (link_buyer, market.buyers + link_seller, buyers, market.buyers + sellers)
    )
    right = np.concatenate(
        (link_seller, market.sellers + link_buyer, market.sellers + buyers, sellers)
    )
    costs = np.concatenate((-gains, np.zeros(len(left) - len(gains), np.int64)))
    assignment = linear_sum_assignment.SimpleLinearSumAssignment()
    assignment.add_arcs_with_cost(left, right, costs)
    if assignment.solve() != assignment.OPTIMAL:
        raise RuntimeError("OR-Tools' assignment found no optimum.")
    return -assignment.optimal_cost()
