"""Other libraries' solvers for a network market with whole amounts. Each returns the surplus."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from lap import lapmod
from ortools.graph.python import linear_sum_assignment, min_cost_flow
from pylmcf.pylmcf_cpp import lmcf, lmcf_cost_scaling
from scipy.sparse import csr_array
from scipy.sparse.csgraph import min_weight_full_bipartite_matching

from matchsim.markets.common.arrays import Floats, Ints
from matchsim.markets.network import Market, solve


class Links(NamedTuple):
    """The plain arrays that everybody starts from."""

    link_buyer: Ints
    link_seller: Ints
    values: Floats
    reserves: Floats
    by_pair: bool
    buyers: int
    buyer_capacity: Ints | None
    seller_capacity: Ints | None

    @classmethod
    def of(cls, market: Market) -> "Links":
        return cls(**{name: getattr(market, name) for name in cls._fields})


def ours(links: Links) -> int:
    market = Market.from_links(
        links.link_buyer,
        links.link_seller,
        reserves=links.reserves,
        buyer_values=None if links.by_pair else links.values,
        link_values=links.values if links.by_pair else None,
        buyers=links.buyers,
        buyer_capacity=links.buyer_capacity,
        seller_capacity=links.seller_capacity,
    )
    return int(solve(market).surplus)


def _gainful(links: Links) -> tuple[Ints, Ints, Ints]:
    link_buyer = links.link_buyer
    values = links.values if links.by_pair else links.values[link_buyer]
    gains = (values - links.reserves[links.link_seller]).astype(np.int64)
    kept = gains > 0
    return link_buyer[kept], links.link_seller[kept], gains[kept]


def scipy_matching(links: Links) -> int:
    """Every row must be matched, so each agent of the short side gets a private way out."""
    rows, columns, gains = _gainful(links)
    if links.buyers > len(links.reserves):
        rows, columns = columns, rows
    short, long = sorted((links.buyers, len(links.reserves)))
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


def _as_flow(links: Links) -> tuple[Ints, Ints, Ints, Ints, Ints]:
    """Supplies, tails, heads, capacities and costs: buyers send to a sink, by a seller or not."""
    link_buyer, link_seller, gains = _gainful(links)
    sink = links.buyers + len(links.reserves)
    units = np.ones(sink, np.int64)
    if links.buyer_capacity is not None and links.seller_capacity is not None:
        units = np.concatenate((links.buyer_capacity, links.seller_capacity))
    supplies = np.zeros(sink + 1, np.int64)
    supplies[: links.buyers], supplies[sink] = units[: links.buyers], -units[: links.buyers].sum()
    tails = np.concatenate((link_buyer, np.arange(sink)))
    heads = np.concatenate((links.buyers + link_seller, np.full(sink, sink)))
    capacities = np.concatenate((np.ones_like(gains), units))
    return supplies, tails, heads, capacities, np.concatenate((-gains, np.zeros_like(units)))


def ortools_flow(links: Links) -> int:
    supplies, *arcs = _as_flow(links)
    flow = min_cost_flow.SimpleMinCostFlow()
    flow.add_arcs_with_capacity_and_unit_cost(*arcs)
    flow.set_nodes_supplies(np.arange(len(supplies)), supplies)
    if flow.solve() != flow.OPTIMAL:
        raise RuntimeError("OR-Tools' min-cost flow found no optimum.")
    return -flow.optimal_cost()


def _lemon(algorithm: Callable[..., Ints], links: Links) -> int:
    """Costs may not be negative, so every unit pays a toll as it leaves its buyer."""
    supplies, tails, heads, capacities, costs = _as_flow(links)
    tolls = -costs.min() * (tails < links.buyers)
    return -int(algorithm(supplies, tails, heads, capacities, costs + tolls) @ costs)


def lemon_simplex(links: Links) -> int:
    return _lemon(lmcf, links)


def lemon_cost_scaling(links: Links) -> int:
    return _lemon(lmcf_cost_scaling, links)


def _as_square(links: Links) -> tuple[Ints, Ints, Ints]:
    """Rows, columns and gains of a perfect matching: a mirror image takes those who stay single."""
    link_buyer, link_seller, gains = _gainful(links)
    buyers, sellers = np.arange(links.buyers), np.arange(len(links.reserves))
    rows = np.concatenate((link_buyer, len(buyers) + link_seller, buyers, len(buyers) + sellers))
    columns = np.concatenate(
        (link_seller, len(sellers) + link_buyer, len(sellers) + buyers, sellers)
    )
    return rows, columns, np.concatenate((gains, np.zeros(len(rows) - len(gains), np.int64)))


def ortools_assignment(links: Links) -> int:
    rows, columns, gains = _as_square(links)
    assignment = linear_sum_assignment.SimpleLinearSumAssignment()
    assignment.add_arcs_with_cost(rows, columns, -gains)
    if assignment.solve() != assignment.OPTIMAL:
        raise RuntimeError("OR-Tools' assignment found no optimum.")
    return -assignment.optimal_cost()


def lap_matching(links: Links) -> int:
    """``lapmod`` takes costs from 0 to a million; a power of two shrinks them without rounding."""
    rows, columns, gains = _as_square(links)
    top, shrink = gains.max() + 1, 2.0**-20
    costs = csr_array(((top - gains) * shrink, (rows, columns)))
    costs.sort_indices()
    count = costs.shape[0]
    chosen, _ = lapmod(count, costs.data, costs.indptr, costs.indices, return_cost=False)
    return int(gains[chosen[rows] == columns].sum())
