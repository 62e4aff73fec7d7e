"""From a matching by rank to its list of matches, its clusters and its forest."""

import numpy as np

from matchsim.markets.common.arrays import Floats, Ints
from matchsim.markets.jit.kernels import kernel
from matchsim.markets.spatial.decay import worth
from matchsim.markets.spatial.market import Market
from matchsim.markets.spatial.results import Assignment, Forest
from matchsim.markets.spatial.solvers.line import Line


def to_assignment(market: Market, line: Line, partner: Ints) -> Assignment:
    return Assignment(*_list_matches(line, market._ticks_per_unit, partner, _left_ends(partner)))


def to_forest(partner: Ints) -> Forest:
    """The forest of a matching in which no two matches cross."""
    return Forest(*_nest(partner, _left_ends(partner)))


def _left_ends(partner: Ints) -> Ints:
    return np.flatnonzero(partner > np.arange(len(partner)))


@kernel
def _list_matches(
    line: Line, ticks_per_unit: float, partner: Ints, left_ends: Ints
) -> tuple[Ints, Ints, Floats, Floats, Ints]:
    location, is_buyer, count = line.location, line.is_buyer, len(left_ends)
    seller, buyer = np.empty(count, np.int64), np.empty(count, np.int64)
    distance, surplus, cluster = np.empty(count), np.empty(count), np.empty(count, np.int64)
    clusters, cluster_end = 0, -np.inf
    for match, left in enumerate(left_ends):
        right = partner[left]
        seller[match] = line.agent[right if is_buyer[left] else left]
        buyer[match] = line.agent[left if is_buyer[left] else right] - line.sellers
        ticks = location[right] - location[left]
        distance[match], surplus[match] = ticks / ticks_per_unit, worth(ticks, line.curve)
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
