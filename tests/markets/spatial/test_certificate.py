from dataclasses import replace

import numpy as np
import pytest

from matchsim.markets import spatial
from matchsim.markets.spatial import Assignment, Decay, Market, Shares, blocking
from matchsim.markets.spatial.decay import to_curve
from tests.markets.spatial import oracles

SHAPES = (Decay(cost=0.05), Decay("hyperbolic"), Decay("power_cost"), Decay("gaussian"))


def assignment_of(market, pairs):
    seller, buyer = np.array(pairs, np.int64).reshape(-1, 2).T
    distance = np.abs(market.sellers[seller] - market.buyers[buyer])
    return Assignment(seller, buyer, distance, market.decay(distance), np.zeros_like(seller))


def changed(array, position, value):
    array = array.copy()
    array[position] = value
    return array


@pytest.fixture(params=[(decay, one_way) for decay in SHAPES for one_way in (False, True)], ids=str)
def solved(request):
    decay, one_way = request.param
    rng = np.random.default_rng(1)
    market = Market(rng.uniform(0, 60, 60), rng.uniform(0, 60, 55), decay, one_way=one_way)
    result = spatial.solve(market)
    assert spatial.certify(market, result)
    return market, result


def test_the_verdict_without_transfers_is_that_of_brute_force():
    verdicts = set()
    for market in oracles.random_markets(Decay("linear", scale=4), count=90, most=4):
        matrix = oracles.distances(market)
        for pairs in oracles.all_assignments(market):
            verdict = spatial.certify_ntu(market, assignment_of(market, pairs)).ok
            assert verdict == oracles.is_ntu_stable(matrix, pairs)
            verdicts.add(verdict)
    assert verdicts == {True, False}


@pytest.mark.parametrize("decay", oracles.CONVEX, ids=str)
def test_both_searches_find_the_least_gain_that_blocks(decay):
    rng = np.random.default_rng(2)
    for trial in range(60):
        seekers, others = (np.sort(rng.uniform(0, 20, rng.integers(1, 40))) for _ in range(2))
        if trial % 2:
            seekers, others = np.floor(seekers), np.floor(others)
        own, theirs = (decay(0) * rng.uniform(0, 0.3, len(side)) for side in (seekers, others))
        gains = oracles.values(Market(seekers, others, decay, one_way=True))
        gains -= own[:, None] + theirs
        if gains.max() < 1e-6:
            continue
        question = blocking.Row(seekers, own), blocking.Row(others, theirs), to_curve(decay)
        for margin in (-1e-10, 1e-10):
            tolerance = gains.max() + margin
            for found in (
                blocking.richer_pair_by_scan(*question, tolerance, np.inf),
                blocking.richer_pair_by_halving(*question, tolerance),
            ):
                assert found == blocking.NONE if margin > 0 else gains[found] > tolerance
                assert (found == blocking.NONE) == (margin > 0)


def test_a_blocking_pair_is_named():
    market = Market([1, 2], [2], Decay("linear", scale=4))
    verdict = spatial.certify_ntu(market, assignment_of(market, [(0, 0)]))
    assert "the seller at 2 and the buyer at 2 prefer each other" in verdict.message


@pytest.mark.parametrize(
    ("pairs", "one_way", "cause"),
    [
        ([(0, 0), (0, 1)], False, "matched twice"),
        ([(0, 0), (1, 2)], False, "beyond reach"),
        ([(0, 1), (1, 0)], True, "direction of trade"),
        ([(0, 0), (1, -2)], False, "does not exist"),
    ],
)
def test_infeasible_assignments_are_rejected(pairs, one_way, cause):
    market = Market([0, 2], [1, 3, 9], Decay("linear"), one_way=one_way)
    result, spoiled = spatial.solve(market), assignment_of(market, pairs)
    assert cause in spatial.certify(market, replace(result, ntu=spoiled)).message
    assert cause in spatial.certify(market, replace(result, tu=spoiled)).message


@pytest.mark.parametrize("outcome", ["ntu", "tu"])
def test_spoiled_matches_are_rejected(solved, outcome):
    market, result = solved
    matches = getattr(result, outcome)
    pairs = oracles.pairs_of(matches)
    del pairs[np.argmax(matches.surplus)]
    for spoiled in (
        assignment_of(market, pairs),
        replace(matches, surplus=changed(matches.surplus, 3, np.nan)),
        replace(matches, distance=matches.distance + 1e-6),
        replace(matches, buyer=matches.buyer[:-1]),
    ):
        assert not spatial.certify(market, replace(result, **{outcome: spoiled}))


@pytest.mark.parametrize("side", ["seller_shares", "buyer_shares"])
@pytest.mark.parametrize("end", ["least", "most"])
def test_any_one_spoiled_share_is_rejected(solved, side, end):
    market, result = solved
    shares = getattr(result, side)
    amounts = getattr(shares, end)
    for agent in range(0, len(amounts), 4):
        for amount in (amounts[agent] + 1e-7, amounts[agent] - 1e-7, np.nan, np.inf):
            spoiled = replace(shares, **{end: changed(amounts, agent, amount)})
            assert not spatial.certify(market, replace(result, **{side: spoiled}))


def test_moving_surplus_within_a_match_is_rejected(solved):
    market, result = solved
    sellers, buyers = result.seller_shares, result.buyer_shares
    causes = set()
    for seller, buyer in oracles.pairs_of(result.tu):
        for shift in (-1e-7, 1e-7):
            spoiled = replace(
                result,
                seller_shares=replace(
                    sellers, least=changed(sellers.least, seller, sellers.least[seller] + shift)
                ),
                buyer_shares=replace(
                    buyers, most=changed(buyers.most, buyer, buyers.most[buyer] - shift)
                ),
            )
            verdict = spatial.certify(market, spoiled)
            assert not verdict
            causes |= {
                c for c in ("gain by matching", "could not be lower") if c in verdict.message
            }
    assert len(causes) == 2


def test_rivals_who_only_support_each_other_prove_nothing():
    market = Market([0, 0], [1, 1], Decay("linear", scale=2))
    result = spatial.solve(market)
    other_buyer = result.tu.buyer[::-1][np.argsort(result.tu.seller)]
    spoiled = replace(
        result,
        seller_shares=Shares(np.full(2, 0.25), result.seller_shares.most, other_buyer),
        buyer_shares=replace(result.buyer_shares, most=np.full(2, 0.25)),
    )
    assert "could not be lower" in spatial.certify(market, spoiled).message


def test_the_tolerance_follows_the_size_of_the_surplus():
    market = Market([0], [200], Decay())
    result = spatial.solve(market)
    nothing = replace(result.seller_shares, most=np.zeros(1))
    assert not spatial.certify(market, replace(result, seller_shares=nothing))
