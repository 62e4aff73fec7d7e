import math
from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose

from matchsim.markets.housing import Market, Policy, certify_policy, solve, solve_policy
from tests.markets.housing.examples import FAMILIES, both_extremes, draw, money_utility, separable

pytestmark = pytest.mark.usefixtures("no_rescue")


def some_policy(seed):
    generator = np.random.default_rng([seed, 1])
    ceiling = generator.choice([0.0, 0.2, 0.5, 1, 2.5, np.inf])
    floor = min(generator.choice([-np.inf, 0.2, 0.5]), ceiling)
    return Policy(
        generator.choice([0, 0.25, -0.5]), generator.choice([0, 0.1, -0.1]), floor, ceiling
    )


def by_brute_force(values, wealth, reserves, outside, utility, policy):
    """Both extremes of the price plus the wait, with NaN for a seller who stays out."""
    phi, inverse = money_utility(utility)
    least = np.maximum((reserves + policy.unit_tax) / (1 - policy.tax), policy.floor)
    offered = least <= policy.ceiling + 1e-12
    values, least = values[:, offered], least[offered]

    def level(buyer, house, price):
        paid = min(price, policy.ceiling)
        if paid > wealth[buyer]:
            return -math.inf
        return values[buyer, house] + phi(wealth[buyer] - paid) - (price - paid)

    def bid(house, buyer, wanted):
        if values[buyer, house] == -math.inf or least[house] > wealth[buyer]:
            return -math.inf
        price = wealth[buyer] - inverse(wanted - values[buyer, house])
        return (
            price
            if price <= policy.ceiling
            else policy.ceiling + level(buyer, house, policy.ceiling) - wanted
        )

    staying = [option + phi(cash) for option, cash in zip(outside, wealth, strict=True)]
    found = np.full((2, len(offered)), np.nan)
    found[:, offered] = both_extremes(level, bid, least, staying)
    return found


def certified(market, policy, **options):
    result = solve_policy(market, policy, **options)
    assert (verdict := certify_policy(market, policy, result)), verdict.message
    return np.array([end.prices + end.waits for end in (result.minimum, result.maximum)])


@pytest.mark.parametrize("utility", FAMILIES)
def test_prices_and_waits_equal_brute_force(utility):
    for seed in range(150):
        policy, lots = some_policy(seed), np.random.default_rng(seed)
        expected = by_brute_force(**draw(seed, 3), utility=utility, policy=policy)
        found = certified(separable(seed, utility, 3), policy, generator=lots)
        assert_allclose(found, expected, atol=1e-9)


@pytest.mark.parametrize("utility", FAMILIES)
def test_larger_markets_are_certified(utility):
    for seed in range(60):
        units = ("utility", "money")[seed % 5 < 2]
        certified(separable(seed, utility, 50, value_units=units), some_policy(seed))


def test_alkans_method_agrees_at_a_ceiling():
    for seed in range(4):
        market, policy = separable(seed, "log", 4, 3), Policy(ceiling=0.3)
        assert_allclose(
            certified(market, policy, algorithm="alkan"), certified(market, policy), atol=1e-7
        )


@pytest.mark.parametrize("utility", ["log", "crra", "exponential"])
def test_waits_survive_any_unit_of_money(utility):
    given = draw(2, 12, 8) | {"reserves": 0.1}
    waits = []
    for unit in (1, 1e6):
        scaled = {name: unit * numbers for name, numbers in given.items()}
        market = Market(**scaled, utility=utility, alpha=1 / unit, value_units="money")
        policy = Policy(ceiling=0.2 * unit)
        result = solve_policy(market, policy)
        assert certify_policy(market, policy, result)
        waits.append(result.maximum.waits * (unit if utility == "crra" else 1))
    assert waits[0].max() > 0
    assert_allclose(*waits, rtol=1e-7)


def test_a_long_wait_under_log_utility_keeps_its_digits():
    assert_allclose(
        certified(Market([[60.0], [50]], 2), Policy(ceiling=1)), np.add([[51], [61]], np.log(0.5))
    )


def test_a_subsidy_brings_a_house_within_reach():
    market = Market([[1.0]], 2, reserves=3)
    assert_allclose(certified(market, Policy(unit_tax=-2.5)), [[0.5], [2 - 2 / np.e]])


def test_lots_choose_among_sellers_tied_at_the_floor():
    market, policy = Market([[1.0, 1, 1]], 5, reserves=[0, 0.5, 0.2]), Policy(floor=1)
    results = [solve_policy(market, policy, generator=np.random.default_rng(s)) for s in range(90)]
    assert all(result.tie_decided for result in results)
    assert np.bincount([result.minimum.house_of[0] for result in results]).min() > 18
    apart = Market([[1.0, 0.9, 0.8]], 5)
    assert not solve_policy(apart, policy, generator=np.random.default_rng(0)).tie_decided


MARKET = Market([[5.0, 1, 9], [4, 2, 9]], utility="linear", reserves=[0, 0.4, 1.2])
POLICY = Policy(tax=0.5, floor=0.5, ceiling=2)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"prices": [2.8, 0.8, np.nan], "waits": np.zeros(3)}, "above the ceiling"),
        ({"prices": [2, 0.4, np.nan]}, "below the floor"),
        ({"prices": [2, 0.5, np.nan], "waits": np.array([0.5, 0, 0])}, "below its reserve"),
        ({"prices": [1.8, 0.8, np.nan], "waits": np.array([1.0, 0, 0])}, "not at the ceiling"),
        ({"waits": np.zeros(3)}, "better option"),
        ({"waits": np.array([1.0, 0, 0])}, "could fall"),
        ({"prices": [2, np.nan, np.nan], "house_of": [0, -1]}, "could gain by selling"),
        ({"prices": [2, 0.8, 2]}, "below its reserve"),
        ({"house_of": [0, 2]}, "better option"),
    ],
)
def test_spoiled_answers_are_rejected(change, message):
    result = solve_policy(MARKET, POLICY)
    assert_allclose(result.minimum.prices + result.minimum.waits, [2.8, 0.8, np.nan])
    spoiled = replace(result, minimum=replace(result.minimum, **change))
    assert message in certify_policy(MARKET, POLICY, spoiled).message


@pytest.mark.parametrize("other", [{"tax": 0.4}, {"unit_tax": 0.1}, {"floor": 1}, {"ceiling": 2.5}])
def test_the_answer_to_another_policy_is_rejected(other):
    assert not certify_policy(MARKET, POLICY, solve_policy(MARKET, replace(POLICY, **other)))


def test_a_ceiling_that_does_not_bind_changes_nothing():
    market = separable(2, "log", 20, 15)
    result = solve(market)
    assert_allclose(
        certified(market, Policy(ceiling=9)), [result.minimum.prices, result.maximum.prices]
    )
