import numpy as np
import pytest
from numpy.testing import assert_allclose

from matchsim.markets.housing import Equilibrium, certify_rent, divide_rent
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
