import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from matchsim.errors import InputError
from matchsim.markets import spatial
from matchsim.markets.spatial import Decay, Market, solver
from matchsim.markets.spatial.solvers import as_network, concave_optimum, core_ends
from tests.markets.spatial import oracles
from tests.markets.spatial.oracles import located, pairs_of


@pytest.mark.parametrize("decay", oracles.DECAYS, ids=str)
def test_optimum_and_core_agree_with_dense_assignment(decay):
    for market in oracles.random_markets(decay, count=60, most=16):
        result = spatial.solve(market)
        assert spatial.certify(market, result).failures == ()
        best = oracles.best_total(oracles.values(market))
        assert result.tu.total_surplus == pytest.approx(best, abs=1e-10)
        assert pairs_of(spatial.optimum(market)) == pairs_of(result.tu)
        for shares, added in zip(
            (result.seller_shares, result.buyer_shares),
            oracles.marginal_products(market),
            strict=True,
        ):
            assert_allclose(shares.most, added, atol=1e-10)


@pytest.mark.parametrize("decay", oracles.DECAYS, ids=str)
def test_larger_markets_reach_the_optimum(decay):
    for market in oracles.random_markets(decay, count=6, most=300, seed=1):
        result = spatial.solve(market)
        assert spatial.certify(market, result).failures == ()
        assert result.tu.total_surplus == pytest.approx(oracles.best_total(oracles.values(market)))


@pytest.mark.parametrize("decay", oracles.CONVEX + oracles.CONCAVE, ids=str)
def test_sweeps_settle_without_the_network(decay, monkeypatch):
    monkeypatch.delattr(solver, "solve_as_network")
    rng = np.random.default_rng(2)
    for locations in (rng.uniform(0, 5000, (2, 5000)), rng.integers(0, 5000, (2, 5000))):
        market = Market(*locations, decay)
        assert spatial.certify(market, spatial.solve(market)).failures == ()


@pytest.mark.parametrize("decay", [oracles.CONVEX[3], oracles.CONCAVE[0]], ids=str)
def test_the_network_gives_the_core_where_sweeps_do_not_settle(decay, monkeypatch):
    market = Market(*np.random.default_rng(3).uniform(0, 100, (2, 100)), decay)
    swept = spatial.solve(market)
    calls = []
    monkeypatch.setattr(core_ends, "MOST_SWEEPS", 1)
    monkeypatch.setattr(
        solver,
        "solve_as_network",
        lambda line: calls.append(1) or as_network.solve_as_network(line),
    )
    result = spatial.solve(market)
    assert calls
    assert spatial.certify(market, result)
    assert_allclose(result.seller_shares.least, swept.seller_shares.least, atol=1e-11)
    assert_allclose(result.buyer_shares.least, swept.buyer_shares.least, atol=1e-11)


@pytest.mark.parametrize("decay", [Decay("linear", scale=3), Decay("hyperbolic")], ids=str)
def test_inside_out_is_greedy_by_distance_then_leftmost(decay):
    for market in oracles.random_markets(decay, count=300, most=12):
        found = spatial.inside_out(market)
        assert located(market, pairs_of(found)) == located(market, oracles.greedy(market))


@pytest.mark.parametrize("decay", [Decay([2, 1]), Decay("hyperbolic")], ids=str)
def test_stable_assignments_are_exactly_those_of_brute_force(decay):
    rng = np.random.default_rng(4)
    # Alternating sites, some crowded, are full of ties.
    crowded = [
        Market(2 * rng.integers(0, 3, 5), 2 * rng.integers(0, 3, 4) + 1, decay) for _ in range(40)
    ]
    several = 0
    for market in [*crowded, *oracles.random_markets(decay, count=200, most=4)]:
        found = spatial.stable_assignments(market, limit=1000)
        listed = [located(market, pairs_of(each)) for each in found]
        assert sorted(listed) == sorted(oracles.ntu_stable_set(market))
        assert pairs_of(found[0]) == pairs_of(spatial.inside_out(market))
        several += len(found) > 1
    assert several > 30


def test_stable_assignments_stop_at_the_limit():
    sellers = 10 * np.arange(200)  # 2 ** 200 stable assignments.
    market = Market(sellers, np.concatenate((sellers - 1, sellers + 1)), Decay("linear"))
    found = spatial.stable_assignments(market, limit=7)
    assert len({tuple(each.buyer) for each in found}) == 7
    with pytest.raises(InputError, match="limit"):
        spatial.stable_assignments(market, limit=0)


def test_forest_and_clusters_follow_their_definitions():
    for market in oracles.lattice_markets(Decay("power_cost", scale=8), 100, most=14, sites=25):
        result = spatial.solve(market)
        left, right = oracles.spans(market, result.ntu)
        around = (left[None, :] < left[:, None]) & (right[:, None] < right[None, :])
        assert_array_equal(result.forest.depth, around.sum(axis=1))
        innermost = [max(np.flatnonzero(row), default=-1) for row in around]
        assert_array_equal(result.forest.parent, innermost)
        for assignment in (result.ntu, result.tu):
            left, right = oracles.spans(market, assignment)
            touch = (left[None, :] <= right[:, None]) & (left[:, None] <= right[None, :])
            connected = np.linalg.matrix_power(touch, len(left) + 1)
            assert_array_equal(assignment.cluster[:, None] == assignment.cluster, connected)


@pytest.mark.parametrize("one_way", [False, True])
def test_segregated_sides_nest_deeply_without_recursion(one_way):
    count = 20_000
    market = Market(-np.arange(count), 1 + np.arange(count), Decay("hyperbolic"), one_way=one_way)
    result = spatial.solve(market)
    assert_array_equal(result.forest.depth, np.arange(count))
    assert_array_equal(result.tu.seller, result.tu.buyer)
    assert spatial.certify(market, result)


@pytest.mark.parametrize("family", ["exponential", "gaussian"])
def test_unlimited_reach_matches_pairs_whose_surplus_underflows(family):
    market = Market([0, 10, 1e6], [1, 12, 2e6], Decay(family))
    result = spatial.solve(market)
    assert len(result.ntu) == len(result.tu) == 3
    assert spatial.certify(market, result)


def test_a_market_of_tiny_surpluses_is_solved_as_finely_as_any():
    # Moving every buyer away only scales an exponential surplus.
    sellers, buyers = [-3.0, -1.0, 0.0], np.array([1.0, 2.0])
    near, far = (spatial.solve(Market(sellers, buyers + gap, Decay())) for gap in (0, 500))
    assert_allclose(far.buyer_shares.least * np.exp(100), near.buyer_shares.least)


def test_the_order_of_the_agents_changes_nothing():
    rng = np.random.default_rng(5)
    for decay in oracles.DECAYS:
        sellers, buyers = rng.integers(0, 30, (2, 30))
        first, second = Market(sellers, buyers, decay), Market(sellers[::-1], buyers[::-1], decay)
        for method in (spatial.inside_out, spatial.optimum):
            assert located(first, pairs_of(method(first))) == located(
                second, pairs_of(method(second))
            )


def test_locations_too_close_for_the_sort_keys_are_still_ordered():
    buyers = np.random.default_rng(6).permutation(np.arange(1, 50) * 1e-20)
    found = spatial.inside_out(Market([0, 1e9 / 3], buyers, Decay("linear")))
    assert buyers[found.buyer] == [1e-20]


@pytest.mark.parametrize("one_way", [False, True])
@pytest.mark.parametrize(
    "decay", [Decay("gaussian", scale=3), Decay("gaussian", cost=0.2), Decay([9, 8, 4, 3, 2.5])]
)
def test_a_growing_network_agrees_with_the_whole_one(decay, one_way, monkeypatch):
    generator = np.random.default_rng(11)
    monkeypatch.setattr(as_network, "_WIDTH", 1)
    monkeypatch.setattr(as_network, "FEW_LINKS", 0)
    for places in (0, 9) * 8:
        sides = [
            generator.uniform(0, 40, size).round(places) for size in generator.integers(1, 90, 2)
        ]
        market, results = Market(*sides, decay, one_way=one_way), []
        for few in (0, 10**6):
            monkeypatch.setattr(as_network, "FEW_PAIRS", few)
            results.append(spatial.solve(market))
        grown, whole = results
        assert spatial.certify(market, grown).failures == ()
        assert grown.tu.total_surplus == pytest.approx(whole.tu.total_surplus, abs=1e-10)
        assert grown.buyer_shares.least == pytest.approx(whole.buyer_shares.least, abs=1e-10)
        assert grown.buyer_shares.most == pytest.approx(whole.buyer_shares.most, abs=1e-10)


@pytest.mark.parametrize("family", ["power_cost", "gaussian"])
def test_too_many_pairs_are_refused(family, monkeypatch):
    monkeypatch.setattr(concave_optimum, "MOST_PAIRS", 3)
    with pytest.raises(InputError, match="4 pairs are within reach"):
        spatial.solve(Market([0, 1], [1, 2], Decay(family)))
