"""Every case of housing.json, through the array-level API."""

from fractions import Fraction

import numpy as np
import pytest
from numpy.testing import assert_allclose

from matchsim.errors import InputError
from matchsim.markets import housing
from matchsim.markets.housing import Equilibrium, Market, PiecewiseMarket
from matchsim.markets.housing.analysis.pivots import STEPS, pivots
from matchsim.markets.housing.certificate import certify_maximum, certify_minimum
from tests.shared import shared_json


def cases(key):
    found = [case for case in shared_json("models/housing.json")["cases"] if key in case]
    assert found
    return found


def market_of(case, exact=False):
    if "values" in case:
        return Market(
            case["values"],
            case["wealth"],
            utility=case["family"],
            reserves=case["reserves"],
            outside=case["outside_values"],
            **{name: case[name] for name in ("alpha", "gamma") if name in case},
        )
    knots = []
    for buyer, row in enumerate(case["utilities"]):
        for house, pair in enumerate(row):
            prices = [0, *map(Fraction, pair["kinks"])]
            prices.append(prices[-1] + 1)
            falls = np.cumsum([0, *(np.diff(prices) * list(map(Fraction, pair["slopes"])))])
            top = Fraction(pair["utility_at_price_0"])
            knots += [(buyer, house, p, top - fall) for p, fall in zip(prices, falls, strict=True)]
    return PiecewiseMarket(*zip(*knots, strict=True), exact=exact)


def numbers(given):
    return [Fraction(number) for number in given]


def test_no_case_is_left_out():
    keys = ("min_prices", "equilibrium_exists", "total_rent", "transfers_by_buyer")
    assert sum(len(cases(key)) for key in keys) == len(cases("name"))


@pytest.mark.parametrize("exact", [False, True])
@pytest.mark.parametrize("algorithm", ["auto", "game", "alkan"])
def test_extreme_prices(algorithm, exact):
    for case in cases("min_prices"):
        market = market_of(case, exact)
        result = housing.solve(market, algorithm=algorithm)
        assert housing.certify(market, result), case["name"]
        for end, found in (("min", result.minimum), ("max", result.maximum)):
            error = np.abs(found.prices - numbers(case[f"{end}_prices"])).max()
            assert error <= (0 if found.prices.dtype == object else 1e-9), case["name"]
            if house_of := case.get(f"an_allocation_at_{end}"):
                theirs = Equilibrium(found.prices, np.array(house_of))
                assert housing.certify_equilibrium(market, theirs), case["name"]


def test_the_pivots_that_cases_are_built_to_force():
    forced = {"rotation_needed": "rotate", "reparent_inside_tree": "reparent", "kinks": "kink"}
    for case in cases("min_prices"):
        # In both, the newcomer and buyer 0 reach a house at once; only buyer 0 forces the pivot.
        if pair := {"rotation_needed": (1, 0), "reparent_inside_tree": (2, 1)}.get(case["name"]):
            case["values"][pair[0]][pair[1]] -= 1e-9
        market = market_of(case)
        if case["name"] in forced:
            step = list(STEPS).index(forced.pop(case["name"]))
            assert step in pivots(market, housing.minimum(market)).step
    assert not forced


def test_verdicts():
    for case in cases("checks"):
        for check in case["checks"]:
            given = Equilibrium(np.array(check["prices"], float), np.array(check["allocation"]))
            for key, certify in (
                ("is_equilibrium", housing.certify_equilibrium),
                ("is_minimal", certify_minimum),
                ("is_maximal", certify_maximum),
            ):
                assert certify(market_of(case), given).ok == check.get(key, False)


@pytest.mark.parametrize("exact", [False, True])
def test_membership(exact):
    for case in cases("equilibrium_prices"):
        for key in ("equilibrium_prices", "not_equilibrium_prices"):
            for prices in case[key]:
                found = housing.find_allocation(market_of(case, exact), numbers(prices))
                assert (found is None) == key.startswith("not")


def test_a_binding_budget():
    for case in cases("equilibrium_exists"):
        with pytest.raises(InputError, match="budget binds"):
            market_of(case)


def test_rents():
    for case in cases("total_rent"):
        total, rule = float(case["total_rent"]), "highest_lowest_rent"
        division = housing.divide_rent(market_of(case), total, rule=rule)
        assert housing.certify_rent(market_of(case), total, division, rule=rule)
        expected = np.array(numbers(case["envy_free_prices_with_highest_lowest_rent"]), float)
        assert_allclose(division.prices, expected, atol=1e-10)


@pytest.mark.parametrize("algorithm", ["game", "alkan"])
def test_two_sided(algorithm):
    for case in cases("transfers_by_buyer"):
        buyer, house, money = np.indices((*np.shape(case["buyer_slope"]), 2)).reshape(3, -1)
        at = {
            key: np.array(rows)[buyer, house]
            for key, rows in case.items()
            if key.endswith(("_slope", "_intercept"))
        }
        utilities = at["buyer_intercept"] - at["buyer_slope"] * money
        sellers = at["seller_intercept"] + at["seller_slope"] * money
        market = PiecewiseMarket(
            buyer, house, money, utilities, seller_utilities=sellers, exact=True
        )
        found = housing.minimum(market, algorithm=algorithm)
        assert list(found.prices) == numbers(case["buyer_optimal_seller_utilities"])
        assert list(market.utilities(found)) == numbers(case["buyer_optimal_buyer_utilities"])
        theirs = Equilibrium(found.prices, np.array(case["an_allocation"]))
        assert housing.certify_equilibrium(market, theirs)
        paid = [None if j < 0 else str(market.transfers(theirs)[j]) for j in theirs.house_of]
        assert paid == case["transfers_by_buyer"]
