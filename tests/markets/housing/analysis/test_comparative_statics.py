import numpy as np
import pytest
from numpy.testing import assert_allclose

from matchsim.errors import InputError
from matchsim.markets.housing import CustomMarket, Market, PiecewiseMarket, forest, minimum, solve
from tests.markets.housing.examples import FAMILIES, draw, kinked

STEP = 1e-6


@pytest.mark.parametrize("value_units", ["utility", "money"])
@pytest.mark.parametrize("utility", FAMILIES)
def test_derivatives_equal_finite_differences_on_both_sides(utility, value_units):
    checked = 0
    for seed in range(60):
        given, generator = draw(seed, 7, 1), np.random.default_rng(seed)
        shock = {name: generator.normal(size=np.shape(array)) for name, array in given.items()}

        def market(step, given=given, shock=shock):
            moved = {name: given[name] + step * shock[name] for name in given}
            return Market(**moved, utility=utility, value_units=value_units)

        least = minimum(market(0))
        expected = forest(market(0), least).respond(**shock)
        smooth = ~np.isnan(expected)
        for step in (STEP, -STEP):
            found = (minimum(market(step)).prices - least.prices) / step
            assert_allclose(found[smooth], expected[smooth], atol=2e-3, rtol=2e-3)
        checked += smooth.sum()
    assert checked > 150


def test_a_reserve_passes_through_knots_and_functions():
    for seed in range(0, 24, 2):
        knots = kinked(seed)
        raised = minimum(knots.with_reserves(knots.reserves + STEP)).prices
        custom = CustomMarket(knots.surplus, knots.shape, reserves=knots.reserves, vectorized=True)
        for market in (knots, custom):
            expected = forest(market, minimum(market)).respond(reserves=1)
            assert_allclose((raised - minimum(knots).prices) / STEP, expected, atol=1e-4)


def test_ties_and_kinks_give_no_derivative():
    tie = Market([[3.0, 0.5], [5.0, 0.0], [3.0, 0.5], [0, 2]], utility="linear", reserves=[0, 1])
    assert np.isnan(forest(tie, minimum(tie)).respond(reserves=1)).tolist() == [True, False]
    kink = PiecewiseMarket([0, 0, 0, 1, 1], [0] * 5, [0, 3, 4, 0, 5], [3, 0, -2, 5, 0])
    assert forest(kink, minimum(kink)).tied.tolist() == [True]


def test_only_the_minimum_has_a_forest():
    market = Market([[5.0]], utility="linear")
    with pytest.raises(InputError, match="could fall"):
        forest(market, solve(market).maximum)
    with pytest.raises(InputError, match="shape"):
        forest(market, minimum(market)).respond(values=[1, 2])
