import numpy as np
import pytest
from numpy.testing import assert_allclose

from matchsim.errors import InputError
from matchsim.markets.housing import Equilibrium, certify_rent, divide_rent
from matchsim.markets.housing.rent.budgets import BudgetConflict
from matchsim.markets.housing.rent.flat import RULES
from tests.markets.housing.examples import kinked, linear_knots, rents_by_linear_programme


@pytest.mark.parametrize("rule", RULES)
def test_rents_equal_a_linear_programme(rule):
    for seed in range(60):
        generator = np.random.default_rng(seed)
        values = 5 * generator.random([1 + seed % 5] * 2)
        values, total = values.round() if seed % 2 else values, [0, 7, -3, 1e4][seed % 4]
        division = divide_rent(linear_knots(values), total, rule=rule)
        assert certify_rent(linear_knots(values), total, division, rule=rule)
        assert_allclose(division.prices, rents_by_linear_programme(values, total, rule), atol=1e-7)


def test_each_rule_wins_by_its_own_measure_and_rejects_the_other():
    differed = 0
    for seed in range(60):
        market = kinked(seed, flat=True)
        fairest, flattest = (divide_rent(market, 10, rule=rule) for rule in RULES)
        assert certify_rent(market, 10, fairest)
        assert certify_rent(market, 10, flattest, rule=RULES[1])
        assert market.utilities(fairest).min() >= market.utilities(flattest).min() - 1e-9
        assert flattest.prices.min() >= fairest.prices.min() - 1e-9
        if not np.allclose(fairest.prices, flattest.prices, atol=1e-6):
            differed += 1
            assert not certify_rent(market, 10, flattest)
            assert not certify_rent(market, 10, fairest, rule=RULES[1])
    assert differed


@pytest.mark.parametrize(
    ("rents", "room_of", "message"),
    [
        ([70, np.nan], [0, 1], "finite"),
        ([70, -20], [0, -1], "one person in each room"),
        ([70, -19], [0, 1], "add up to 51"),
        ([25, 25], [0, 1], "envies"),
    ],
)
def test_spoiled_divisions_are_rejected(rents, room_of, message):
    market = linear_knots(np.array([[100.0, 0], [90, 0]]))
    spoiled = Equilibrium(np.array(rents, dtype=float), np.array(room_of))
    for rule in RULES:
        assert message in certify_rent(market, 50, spoiled, rule=rule).message


def test_budgets_equal_a_linear_programme_for_every_best_assignment():
    outcomes = set()
    for seed in range(160):
        generator, count = np.random.default_rng(seed), 1 + seed % 4
        values = generator.integers(0, 3, (count, count)) + 2.0 * generator.integers(0, 3, count)
        values += generator.random(values.shape) * (seed % 3 == 0)
        budgets = generator.choice([0, 2, 3, 3.5, 4, 5, np.inf], count)
        market, total = linear_knots(values), 3 * count
        expected = rents_by_linear_programme(values, total, "maximin", budgets)
        if expected is None:
            with pytest.raises(BudgetConflict) as refusal:
                divide_rent(market, total, budgets=budgets)
            most, named = refusal.value.most, refusal.value.people
            assert rents_by_linear_programme(values, most - 1e-5, "maximin", budgets) is not None
            assert rents_by_linear_programme(values, most + 1e-5, "maximin", budgets) is None
            theirs = np.where(np.isin(range(count), named), budgets, np.inf)
            assert rents_by_linear_programme(values, total, "maximin", theirs) is None
            outcomes.add("conflict")
            continue
        division, free = divide_rent(market, total, budgets=budgets), divide_rent(market, total)
        assert certify_rent(market, total, division, budgets=budgets)
        assert_allclose(division.prices, expected, atol=1e-7)
        if not np.allclose(division.prices, free.prices):
            assert not certify_rent(market, total, division)
            assert "over budget" in certify_rent(market, total, free, budgets=budgets).message
            outcomes.add("moved")
        if (division.house_of != free.house_of).any():
            outcomes.add("swapped")
    assert outcomes == {"conflict", "moved", "swapped"}


def test_a_budget_that_a_swap_would_relieve_is_no_excuse():
    """The first two are alike, and the second could afford the better room at its fair rent."""
    market = linear_knots(np.array([[6.0, 4, 0], [6, 4, 0], [0, 0, 5]]))
    budgets, held_down = [3.5, 9, 9], Equilibrium(np.array([3.5, 1.5, 4]), np.arange(3))
    assert "could pay more" in certify_rent(market, 9, held_down, budgets=budgets).message
    assert certify_rent(market, 9, held_down, budgets=[3.5, 3.5, 9])
    assert_allclose(divide_rent(market, 9, budgets=budgets).prices, [4, 2, 3])


@pytest.mark.parametrize(
    ("market", "budgets", "message"),
    [
        (kinked(1, flat=True), 5, "slopes of 1"),
        (linear_knots(np.eye(2)), [1, np.nan], "infinity for no budget"),
        (linear_knots(np.eye(2)), [1, 2, 3], "shape"),
    ],
)
def test_bad_budgets_are_refused(market, budgets, message):
    with pytest.raises(InputError, match=message):
        divide_rent(market, 1, budgets=budgets)
