import itertools

import numpy as np
import pytest
from numpy.testing import assert_allclose

from matchsim.errors import InputError
from matchsim.markets.housing import (
    Equilibrium,
    Market,
    certify_equilibrium,
    find_allocation,
    path,
    sample,
    solve,
)
from matchsim.markets.housing.analysis.equilibrium_set import slices
from tests.markets.housing.examples import kinked, separable

MARKETS = {
    "linear": lambda seed: separable(seed, "linear"),
    "log": lambda seed: separable(seed, "log"),
    "crra": lambda seed: separable(seed, "crra"),
    "kinked": kinked,
    "exact": lambda seed: kinked(seed, 3, exact=True),
}


@pytest.mark.parametrize("kind", MARKETS)
def test_the_repair_alone_makes_samples_and_paths_equilibria(kind, monkeypatch):
    monkeypatch.setattr("matchsim.markets.housing.analysis.equilibrium_set.find_allocation", None)
    for seed in range(24):
        market = MARKETS[kind](seed)
        result = solve(market)
        points = path(market, result, steps=4)
        assert points[0] is result.minimum
        assert points[-1] is result.maximum
        assert (np.diff([point.prices for point in points], axis=0) >= -1e-9).all()
        points += sample(market, result, 3, np.random.default_rng(seed))
        assert all(certify_equilibrium(market, point) for point in points)


def test_membership_equals_trying_every_allocation():
    inside = outside = 0
    for seed in range(1, 60, 2):
        market, generator = kinked(seed, 3), np.random.default_rng(seed)
        result = solve(market)
        ends = np.array([result.minimum.prices, result.maximum.prices])
        buyers, houses = market.shape
        for _ in range(4):
            prices = ends[generator.integers(2, size=houses), np.arange(houses)]
            expected = any(
                certify_equilibrium(market, Equilibrium(prices, np.array(house_of, dtype=int)))
                for house_of in itertools.product(range(-1, houses), repeat=buyers)
            )
            found = find_allocation(market, prices)
            assert (found is not None) == expected
            assert found is None or certify_equilibrium(market, Equilibrium(prices, found))
            inside, outside = inside + expected, outside + (not expected)
    assert inside
    assert outside


def test_slices_trace_the_polytope_of_a_linear_market():
    market = Market([[5.0, 1.0], [4.0, 2.0]], utility="linear")
    for point, (low, high) in slices(market, solve(market), 6):
        first = point.prices[0]
        assert_allclose([low, high], [max(first - 4, 0), min(first - 2, 2)], atol=1e-5)


def test_bad_arguments_are_refused():
    market = Market([[5.0]], utility="linear")
    assert find_allocation(market, [-1]) is None
    with pytest.raises(InputError, match="prices has shape"):
        find_allocation(market, [1, 2])
    with pytest.raises(InputError, match="steps must be"):
        path(market, solve(market), steps=0)
