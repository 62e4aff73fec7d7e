"""From a matching by rank to its list of matches, its clusters and its forest."""

import numpy as np

from matchsim.markets.common.arrays import Bools, Floats, Ints
from matchsim.markets.jit.kernels import kernel
from matchsim.markets.spatial.decay import Curve, worth
from matchsim.markets.spatial.market import Market
from matchsim.markets.spatial.results import Assignment, Forest
from matchsim.markets.spatial.solvers.line import Line


def to_assignment(market: Market, line: Line, partner: Ints) -> Assignment:
    seller, buyer, distance, surplus, cluster = _list_matches(
        line.location, line.is_buyer, line.agent, line.curve, partner, _left_ends(partner)
    )
    buyer -= len(market.sellers)
    distance /= market._ticks_per_unit
    return Assignment(seller, buyer, distance, surplus, cluster)


def to_forest(partner: Ints) -> Forest:
    """The forest of a matching in which no two matches cross."""
    return Forest(*_nest(partner, _left_ends(partner)))


def _left_ends(partner: Ints) -> Ints:
    return np.flatnonzero(partner > np.arange(len(partner)))


@kernel
def _list_matches(
    location: Floats, is_buyer: Bools, agent: Ints, curve: Curve, partner: Ints, left_ends: Ints
) -> tuple[Ints, Ints, Floats, Floats, Ints]:
    count = len(left_ends)
    seller, buyer = np.empty(count, np.int64), np.empty(count, np.int64)
    distance, surplus, cluster = np.empty(count), np.empty(count), np.empty(count, np.int64)
    clusters, cluster_end = 0, -np.inf
    for match, left in enumerate(left_ends):
        right = partner[left]
        seller[match] = agent[right if is_buyer[left] else left]
        buyer[match] = agent[left if is_buyer[left] else right]
        distance[match] = location[right] - location[left]
        surplus[match] = worth(distance[match], curve)
        clusters += location[left] > cluster_end
        cluster_end = max(cluster_end, location[right])
        cluster[match] = clusters - 1
    return seller, buyer, distance, surplus, cluster


@kernel
def _nest(partner: Ints, left_ends: Ints) -> tuple[Ints, Ints]:
    parent, depth = np.empty(len(left_ends), np.int64), np.empty(len(left_ends), np.int64)
    for match, left in enumerate(left_ends):
        around = match - 1
        while around >= 0 and partner[left_ends[around]] < left:
            around = parent[around]
        parent[match] = around
        depth[match] = depth[around] + 1 if around >= 0 else 0
    return parent, depth
