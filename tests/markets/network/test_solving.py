import numpy as np
import pytest

from matchsim.markets.network import certify, solve
from tests.markets.network.oracle import extreme_prices, random_market


@pytest.mark.parametrize("by_pair", [False, True])
@pytest.mark.parametrize(("largest", "count"), [(8, 1500), (60, 100)])
def test_agrees_with_marginal_contributions(by_pair, largest, count):
    generator = np.random.default_rng(1)
    for _ in range(count):
        market = random_market(generator, by_pair, largest)
        result = solve(market)
        surplus, lowest, highest = extreme_prices(market)
        assert result.surplus == surplus
        assert result.min_prices.tolist() == lowest.tolist()
        assert result.max_prices.tolist() == highest.tolist()
        assert certify(market, result).failures == ()
