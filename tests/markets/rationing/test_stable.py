from dataclasses import replace
from itertools import permutations, product

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from matchsim import InputError
from matchsim.markets.rationing import Market, certify, solve
from matchsim.markets.rationing.ties import TieOrder, tie_decided
from tests.markets.rationing.cases import TRAP, awkward_arrays, reference_market
from tests.shared import shared_json


def one_by_one(wish, welcome, proposers, receivers):
    """Gale and Shapley's algorithm on the individual people, with ties to the lower index."""
    waiting = [(x, 0) for x, count in enumerate(proposers) for _ in range(int(count))]
    held = [[] for _ in receivers]
    while waiting:
        x, tried = waiting.pop()
        liked = [
            y for y in np.argsort(-wish[x], kind="stable") if min(wish[x, y], welcome[x, y]) > 0
        ]
        if tried < len(liked):
            y = liked[tried]
            held[y] = sorted([*held[y], (x, tried)], key=lambda p: (-welcome[p[0], y], p[0]))
            if len(held[y]) > receivers[y]:
                rejected, tried = held[y].pop()
                waiting.append((rejected, tried + 1))
    matches = np.zeros(wish.shape, dtype=int)
    for y, people in enumerate(held):
        for x, _ in people:
            matches[x, y] += 1
    return matches


@pytest.mark.parametrize(("most", "markets"), [(4, 300), (30, 60)])
def test_it_equals_gale_shapley_on_individuals(most, markets):
    for seed in range(markets):
        alpha, gamma, riders, drivers = awkward_arrays(seed, most, whole=True)
        market = Market(alpha, gamma, riders, drivers, shocks="none")
        expected = {
            "riders": one_by_one(alpha, gamma, riders, drivers),
            "drivers": one_by_one(gamma.T, alpha.T, drivers, riders).T,
        }
        for proposer, matches in expected.items():
            result = solve(market, proposer=proposer)
            assert certify(market, result)
            assert_array_equal(result.matches, matches)


def test_large_masses_with_long_lists_match_individuals_too():
    generator = np.random.default_rng(0)
    alpha = 1 + generator.random((25, 25))
    gamma = 3.2 - alpha + 0.2 * generator.random((25, 25))
    masses = generator.integers(1, 20, (2, 25))
    result = solve(Market(alpha, gamma, *masses, shocks="none"))
    assert_array_equal(result.matches, one_by_one(alpha, gamma, *masses))


@pytest.mark.parametrize("mass", [10, 10**15])
def test_the_work_does_not_grow_with_the_masses(mass):
    market = Market(TRAP, 3 - TRAP, [mass + 1, mass], [mass, mass], shocks="none")
    result = solve(market)
    assert certify(market, result)
    assert result.matches.tolist() == [[0, mass], [mass, 0]]
    assert result.steps <= 8


@pytest.mark.parametrize("size", [100, 400])
def test_one_common_ranking_matches_in_order(size):
    order = np.arange(size, 0, -1.0)
    market = Market(np.tile(order, (size, 1)), np.tile(order[:, None], size), shocks="none")
    result = solve(market)
    assert_array_equal(result.matches, np.eye(size))
    assert result.linear_loss == 0


def test_reference_cases():
    for case in shared_json("models/rationing.json")["deterministic"].values():
        market = reference_market(case["inputs"], shocks="none")
        for proposer, key in (("riders", "x_optimal"), ("drivers", "y_optimal")):
            result = solve(market, proposer=proposer)
            assert certify(market, result)
            assert result.matches.tolist() == case[key]["mu"]
            assert result.rider_payoffs.tolist() == case[key]["u"]
            assert result.driver_payoffs.tolist() == case[key]["v"]
            assert result.linear_loss == pytest.approx(case[key]["linear_loss"])


def outcome(market, matches, rider_payoffs, driver_payoffs):
    matches, u, v = (np.array(a, dtype=float) for a in (matches, rider_payoffs, driver_payoffs))
    return replace(
        solve(market),
        matches=matches,
        rider_waits=np.where(matches > 0, market.alpha - u[:, None], 0),
        driver_waits=np.where(matches > 0, market.gamma - v, 0),
        single_riders=market.riders - matches.sum(axis=1),
        single_drivers=market.drivers - matches.sum(axis=0),
        rider_payoffs=u,
        driver_payoffs=v,
    )


def test_reference_outcomes_that_are_not_stable():
    words = {"single_with_payoff": "singles", "blocking_pair": "blocking", "not_integer": "whole"}
    for case in shared_json("models/rationing.json")["not_stable"].values():
        given = case["inputs"]
        market = reference_market(given, shocks="none")
        verdict = certify(market, outcome(market, given["mu"], given["u"], given["v"]))
        assert [words[name] in verdict.message for name in case["violations"]] == [True]


@pytest.mark.parametrize(
    ("matches", "u", "v", "words"),
    [
        (1, 1, 1, "singles has a positive payoff"),
        (1, 0, 0.5, "blocking pair"),
        (0, 0, 0, "blocking pair"),
        (0.5, 0, 0, "whole"),
        (2, 1, 1, "add up"),
        (1, 0, 2, "waits"),
        (1, -1, 1, "below"),
        (1, np.nan, 1, "below"),
        (np.nan, 0, 1, "whole"),
    ],
)
def test_the_certificate_names_each_breach(matches, u, v, words):
    market = Market([[1]], [[1]], [2], [1], shocks="none")
    assert certify(market, outcome(market, [[1]], [0], [1]))
    assert words in certify(market, outcome(market, [[matches]], [u], [v])).message


@pytest.mark.parametrize("proposer", ["riders", "drivers"])
def test_a_tie_is_said_to_decide_when_some_order_gives_another_matching(proposer):
    verdicts = []
    for seed in range(120):
        generator = np.random.default_rng(seed)
        utilities, masses = generator.integers(0, 4, (2, 3, 3)), generator.integers(0, 4, (2, 3))
        market = Market(*utilities, *masses, shocks="none")
        orders = [TieOrder(*map(np.array, o)) for o in product(permutations(range(3)), repeat=2)]
        results = [solve(market, proposer=proposer, tie_order=order) for order in orders]
        assert certify(market, results[seed % 36])
        verdicts.append(tie_decided(market, results[seed % 36], proposer, orders[seed % 36]))
        assert verdicts[-1] == (len({result.matches.tobytes() for result in results}) > 1)
    assert 20 < sum(verdicts) < 100


def test_a_tie_order_lists_every_type_once():
    with pytest.raises(InputError, match="each rider type once"):
        solve(Market(TRAP, TRAP, shocks="none"), tie_order=([0, 0], [0, 1]))
