from fractions import Fraction

import numpy as np
import pytest

from matchsim.markets.housing import (
    Equilibrium,
    Market,
    PiecewiseMarket,
    Result,
    certify,
    certify_equilibrium,
    solve,
)
from tests.markets.housing.examples import FAMILIES, kinked, separable

MARKET = Market([[5.0, 1.0], [4.0, 2.0]], utility="linear")


@pytest.mark.parametrize(
    ("prices", "house_of", "message"),
    [
        ([np.nan, 0], [0, 1], "not a finite number"),
        ([np.inf, 0], [0, 1], "not a finite number"),
        ([2], [0, 1], "shape"),
        ([2, 0], [0, 0], "two buyers"),
        ([2, 0], [0, 2], "does not exist"),
        ([1, -1], [0, 1], "house number 1 is priced below its reserve"),
        ([4, 2], [0, -1], "house number 1 is unsold above its reserve"),
        ([1, 0], [0, 1], "buyer number 1 has a better option"),
        ([6, 3], [0, 1], "buyer number 0 (and 1 more) has a better option"),
    ],
)
def test_each_breach_is_named(prices, house_of, message):
    spoiled = Equilibrium(prices, house_of)
    assert message in certify_equilibrium(MARKET, spoiled).message


def test_an_inner_equilibrium_is_neither_extreme():
    inner = Equilibrium(np.array([4.0, 1.0]), np.array([0, 1]))
    assert certify_equilibrium(MARKET, inner)
    message = certify(MARKET, Result(inner, inner)).message
    assert "could fall" in message
    assert "would pay more" in message


@pytest.mark.parametrize("utility", [*FAMILIES, "kinked"])
def test_no_single_price_can_be_nudged(utility):
    for seed in range(30):
        market = kinked(seed) if utility == "kinked" else separable(seed, utility)
        result = solve(market)
        for house in range(market.shape[1]):
            for nudge in (-1e-5, 1e-5):
                least, greatest = (
                    Equilibrium(end.prices + nudge * np.eye(market.shape[1])[house], end.house_of)
                    for end in (result.minimum, result.maximum)
                )
                assert not certify(market, Result(least, result.maximum))
                assert not certify(market, Result(result.minimum, greatest))


def test_fractions_get_no_tolerance():
    market = PiecewiseMarket([0, 0, 1, 1], [0] * 4, [0, 3, 0, 5], [3, 0, 5, 0], exact=True)
    result = solve(market)
    nudged = Equilibrium(result.minimum.prices + Fraction(1, 10**40), result.minimum.house_of)
    assert not certify(market, Result(nudged, result.maximum))


def test_a_missing_pair_cannot_trade():
    market = Market([[-np.inf]], utility="linear")
    assert not certify_equilibrium(market, Equilibrium(np.zeros(1), np.zeros(1, dtype=int)))


def test_huge_utilities_do_not_hide_a_cheaper_house():
    market = Market([[0.5, 0.5]], 100, utility="exponential", reserves=[1, 2])
    assert certify_equilibrium(market, Equilibrium(market.reserves, np.array([0])))
    assert not certify_equilibrium(market, Equilibrium(market.reserves, np.array([1])))


def test_one_huge_value_does_not_loosen_the_tolerance():
    market = Market([[3, -np.inf], [-np.inf, 1e17]], utility="linear")
    wrong = Equilibrium(np.array([0.0, 1.0]), np.array([0, 1]))
    assert not certify(market, Result(wrong, solve(market).maximum))


def test_a_dear_house_does_not_hide_envy_between_two_cheap_ones():
    """Within its tolerance the first house may be best, and its value's last digit is worth 16."""
    market = Market([[1e17, 5, 3]], utility="linear", reserves=[1e17, 1, 1])
    assert certify_equilibrium(market, Equilibrium(market.reserves, [1]))
    assert not certify_equilibrium(market, Equilibrium(market.reserves, [2]))
