"""Random markets, and slow answers that use none of the line's structure."""

import numpy as np
from scipy.optimize import linear_sum_assignment

from matchsim.markets.spatial import Decay, Market

CONVEX = (
    Decay("exponential", scale=3),
    Decay("exponential", scale=0.2),
    Decay("exponential", scale=5, cost=0.3),
    Decay("hyperbolic", scale=1),
    Decay("hyperbolic", scale=2, cost=0.25),
    Decay("linear", scale=4),
    Decay("linear", scale=1000),
    Decay("power_cost", scale=9, exponent=0.5),
    Decay([10, 6, 3, 1, 0]),
)
CONCAVE = (
    Decay("power_cost", scale=5),
    Decay("power_cost", scale=60, exponent=1.5, cost=0.1),
    Decay("gaussian", scale=6, cost=0.7),
    Decay([100, 99, 50]),
)
OTHER = (
    Decay("gaussian", scale=1.5),
    Decay("gaussian", scale=3, cost=0.05),
    Decay([13, 7, 6]),
    Decay([1, 0.6, 0.36]),
    Decay([27, 9, 3, 1]),
)
DECAYS = CONVEX + CONCAVE + OTHER


def random_markets(decay, count, most, seed=0, trades=(False, True)):
    """Real and repeated whole locations, with unequal and empty sides."""
    rng = np.random.default_rng(seed)
    for trial in range(count):
        sellers, buyers = rng.integers(0, most + 1, 2)
        length = rng.choice([0.3, 1, 3]) * most + 1
        locations = rng.uniform(0, length, sellers + buyers)
        if trial % 3:
            locations = np.floor(locations)
        one_way = trades[trial % len(trades)]
        yield Market(locations[:sellers], locations[sellers:], decay, one_way=one_way)


def lattice_markets(decay, count, most, sites, seed=0, one_way=False):
    """The paper's setting: at most one agent of each side on each integer."""
    rng = np.random.default_rng(seed)
    for _ in range(count):
        sides = [rng.choice(sites, rng.integers(1, most + 1), replace=False) for _ in range(2)]
        yield Market(*sides, decay, one_way=one_way)


def distances(market):
    """Seller by buyer; infinite where the pair may not match."""
    offset = market.buyers[None, :] - market.sellers[:, None]
    barred = (np.abs(offset) > market.decay.reach) | (market.one_way & (offset < 0))
    return np.where(barred, np.inf, np.abs(offset))


def values(market):
    return market.decay(distances(market))


def best_total(matrix):
    return matrix[linear_sum_assignment(matrix, maximize=True)].sum()


def marginal_products(market):
    """What each seller and each buyer adds to the total: their greatest shares in the core."""
    matrix = values(market)
    total = best_total(matrix)
    return [
        np.array([total - best_total(np.delete(matrix, k, axis)) for k in range(agents)])
        for axis, agents in enumerate(matrix.shape)
    ]


def all_assignments(market):
    """Every list of (seller, buyer) that may match."""
    allowed = np.isfinite(distances(market))
    found = [[]]
    for seller, row in enumerate(allowed):
        found += [
            [*pairs, (seller, buyer)]
            for pairs in found
            for buyer in np.flatnonzero(row)
            if all(buyer != taken for _, taken in pairs)
        ]
    return found


def is_ntu_stable(matrix, pairs):
    seller_radius, buyer_radius = (np.full(agents, np.inf) for agents in matrix.shape)
    for seller, buyer in pairs:
        seller_radius[seller] = buyer_radius[buyer] = matrix[seller, buyer]
    return not np.any(matrix < np.minimum.outer(seller_radius, buyer_radius))


def located(market, pairs):
    """An assignment by locations, so that agents at one location are interchangeable."""
    return tuple(sorted((market.sellers[s], market.buyers[b]) for s, b in pairs))


def pairs_of(assignment):
    return list(zip(assignment.seller, assignment.buyer, strict=True))


def ntu_stable_set(market):
    matrix = distances(market)
    return {located(market, p) for p in all_assignments(market) if is_ntu_stable(matrix, p)}


def tu_stable_set(market):
    matrix = values(market)
    totals = {located(market, p): sum(matrix[k] for k in p) for p in all_assignments(market)}
    best = max(totals.values())
    return {pairs for pairs, total in totals.items() if total >= best - 1e-12}


def greedy(market):
    """Closest first, and of equally close pairs the leftmost."""
    matrix = distances(market)
    left = np.minimum.outer(market.sellers, market.buyers)
    pairs = {}
    for seller, buyer in sorted(np.argwhere(matrix < np.inf), key=lambda k: (matrix[*k], left[*k])):
        if seller not in pairs and buyer not in pairs.values():
            pairs[seller] = buyer
    return list(pairs.items())


def spans(market, assignment):
    """The left and the right end of each match."""
    ends = market.sellers[assignment.seller], market.buyers[assignment.buyer]
    return np.minimum(*ends), np.maximum(*ends)


def cluster_spans(market, assignment):
    left, right = spans(market, assignment)
    members = [assignment.cluster == cluster for cluster in range(assignment.clusters)]
    return [[left[each].min(), right[each].max()] for each in members]
