"""The paper's theorems against brute force, and the exact results for one-way trade."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from matchsim.markets import spatial
from matchsim.markets.spatial import Decay, Market
from tests.markets.spatial import oracles
from tests.markets.spatial.oracles import lattice_markets, located, pairs_of

STRICTLY_CONVEX = (Decay("hyperbolic", scale=2), Decay(scale=3, cost=0.2), Decay([10, 6, 3, 1]))


@pytest.mark.parametrize("one_way", [False, True])
def test_theorem_1_stable_assignments_form_nested_clusters_within_reach(one_way):
    for market in lattice_markets(Decay([4, 3, 2, 1]), 150, most=4, sites=9, one_way=one_way):
        for pairs in oracles.ntu_stable_set(market):
            ends = sorted(map(sorted, pairs))
            assert not any(
                a <= c <= b <= d for k, (a, b) in enumerate(ends) for c, d in ends[k + 1 :]
            )
        for found in spatial.stable_assignments(market):
            assert all(right - left <= 3 for left, right in oracles.cluster_spans(market, found))


def test_theorem_2_clusters_with_transfers_have_bounded_length():
    # Sliding a whole run of matches by one step costs 1 each, and gains one match worth 9.
    decay, longest = Decay([10, 9]), 0
    bound = (10 / 1 + 1) * 1  # The proof's (u(0) / least step + 1) × reach.
    runs = [Market(np.arange(n), np.arange(n) + 1, decay) for n in range(1, 40)]
    for market in [*runs, *lattice_markets(decay, 30, most=200, sites=210)]:
        found = spatial.optimum(market)
        assert found.total_surplus == oracles.best_total(oracles.values(market))
        lengths = [right - left for left, right in oracles.cluster_spans(market, found)]
        longest = max([longest, *lengths])
    assert 9 <= longest <= bound


@pytest.mark.parametrize("decay", [Decay([13, 7, 6]), Decay("power_cost"), Decay()], ids=str)
def test_theorem_3_no_assignment_can_improve_on_stable_shares(decay):
    for market in lattice_markets(decay, 60, most=4, sites=8):
        result, values = spatial.solve(market), oracles.values(market)
        sellers, buyers = result.seller_shares.midpoint, result.buyer_shares.midpoint
        # To leave no one worse off and someone better off takes a greater total.
        for pairs in oracles.all_assignments(market):
            assert sum(values[pair] for pair in pairs) <= sellers.sum() + buyers.sum() + 1e-12


@pytest.mark.parametrize("decay", [Decay([27, 9, 3, 1]), Decay(scale=1.4, cost=0.01)], ids=str)
def test_theorem_4_strong_convexity_makes_every_optimum_stable_without_transfers(decay):
    strict = 0
    for market in lattice_markets(decay, 200, most=4, sites=8):
        assert 4 in market.shape.theorems
        with_transfers, without = oracles.tu_stable_set(market), oracles.ntu_stable_set(market)
        assert with_transfers <= without
        assert spatial.certify_ntu(market, spatial.optimum(market))
        strict += with_transfers < without
    assert strict


@pytest.mark.parametrize("decay", STRICTLY_CONVEX, ids=str)
def test_theorem_5_one_way_trade_has_one_stable_assignment_either_way(decay):
    for market in lattice_markets(decay, 150, most=4, sites=8, one_way=True):
        assert 5 in market.shape.theorems
        ours = {located(market, pairs_of(spatial.inside_out(market)))}
        assert oracles.ntu_stable_set(market) == oracles.tu_stable_set(market) == ours


def papers_outside_in(market, result):
    """Equations (3) to (6), as printed."""
    u, matches = market.decay, result.ntu
    single_sellers = np.delete(market.sellers, matches.seller)
    single_buyers = np.delete(market.buyers, matches.buyer)
    sellers, buyers = np.zeros(len(market.sellers)), np.zeros(len(market.buyers))
    for (seller, buyer), parent in zip(pairs_of(matches), result.forest.parent, strict=True):
        i, j = market.sellers[seller], market.buyers[buyer]
        if parent < 0:
            seller_option = u(single_buyers[single_buyers > j] - i).max(initial=0)
            buyer_option = u(j - single_sellers[single_sellers < i]).max(initial=0)
        else:
            outer_seller, outer_buyer = matches.seller[parent], matches.buyer[parent]
            seller_option = u(market.buyers[outer_buyer] - i) - buyers[outer_buyer]
            buyer_option = u(j - market.sellers[outer_seller]) - sellers[outer_seller]
        sellers[seller] = (u(j - i) + seller_option - buyer_option) / 2
        buyers[buyer] = u(j - i) - sellers[seller]
    return sellers, buyers


@pytest.mark.parametrize("decay", [*STRICTLY_CONVEX, Decay("linear")], ids=str)
def test_theorem_6_outside_in_is_stable_and_the_midpoint_of_the_core(decay):
    for market in lattice_markets(decay, 100, most=12, sites=20, one_way=True):
        assert 6 in market.shape.theorems
        result = spatial.solve(market)
        sellers, buyers = papers_outside_in(market, result)
        assert np.all(sellers[:, None] + buyers >= oracles.values(market) - 1e-12)
        assert_allclose(result.seller_shares.midpoint, sellers, atol=1e-12)
        assert_allclose(result.buyer_shares.midpoint, buyers, atol=1e-12)


def test_a_fixed_split_keeps_at_least_half_of_the_surplus():
    for market in oracles.random_markets(Decay([100, 99]), 200, most=6):
        assert 2 * spatial.inside_out(market).total_surplus >= spatial.optimum(market).total_surplus


@pytest.mark.parametrize(("a", "b"), [(1, 2), (2, 3)])
def test_one_way_trade_is_a_last_in_first_out_queue(a, b):
    rng, length, t = np.random.default_rng(7), 10_000, 0.2
    z = a + b + t
    theory = 1 / (b - a), a / (b - a), (z - np.sqrt(z * z - 4 * a * b)) / (2 * a)
    draws = []
    for _ in range(25):
        sides = (rng.uniform(0, length, rng.poisson(rate * length)) for rate in (a, b))
        result = spatial.solve(Market(*sides, Decay(scale=1 / t), one_way=True))
        ntu = result.ntu
        draws.append((ntu.distance.mean(), result.forest.depth.mean(), ntu.surplus.mean()))
    error = np.std(draws, axis=0, ddof=1) / np.sqrt(len(draws))
    assert np.all(error < 0.01 * np.array(theory))
    assert np.all(np.abs(np.mean(draws, axis=0) - theory) < 4 * error)
