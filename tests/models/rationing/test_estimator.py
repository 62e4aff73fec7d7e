import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import matchsim
from matchsim import InputError
from matchsim.markets.rationing import Market, solve
from matchsim.markets.rationing.estimation import Observed, certify_estimate, estimate_market
from tests.markets.rationing.cases import TWO_BY_THREE, awkward_arrays
from tests.shared import CONFIGS

EXAMPLE = CONFIGS / "markets" / "rationing_observed.csv"


def observe(market):
    result = solve(market)
    return Observed(*(getattr(result, name) for name in Observed._fields))


@pytest.mark.parametrize("sigma", [0.7, 3])
def test_the_tastes_of_a_solved_market_come_back(sigma):
    for seed in range(30):
        market = Market(*awkward_arrays(seed), sigma=sigma)
        data = observe(market)
        estimate, matched = estimate_market(data, sigma), data.matches > 0
        assert certify_estimate(data, estimate), seed
        assert_allclose(estimate.alpha[matched], market.alpha[matched], atol=1e-8)
        assert_allclose(estimate.gamma[matched], market.gamma[matched], atol=1e-8)


@pytest.mark.parametrize("name", Observed._fields)
def test_the_certificate_refuses_other_data(name):
    data = observe(Market(*TWO_BY_THREE))
    spoiled = data._replace(**{name: getattr(data, name) + 1e-4})
    assert name.replace("_", " ") in certify_estimate(spoiled, estimate_market(data, 1)).message


def test_solve_reads_the_estimate_back_with_its_zero_cells_and_idle_types(tmp_path):
    idle = pd.DataFrame([{"rider": "idle", "driver": "van", "matches": 0, "single_riders": 4}])
    data = pd.concat([pd.read_csv(EXAMPLE), idle])
    estimate = matchsim.estimate("rationing", data, sigma=0.5)
    assert estimate.certified
    estimate.tables["market"].to_csv(tmp_path / "market.csv", index=False)
    again = matchsim.solve("rationing", tmp_path / "market.csv", sigma=0.5).tables
    columns = ["matches", "rider_wait", "driver_wait"]
    ours, seen = (
        frame.query("matches > 0").sort_values(["rider", "driver"])[columns]
        for frame in (again["pairs"], data)
    )
    assert_allclose(ours, seen, atol=1e-8)
    assert again["riders"].set_index("rider")["single"]["idle"] == 4


def one_pair(**changes):
    row = {"rider": "a", "driver": "x", "matches": 6, "rider_wait": 0.5, "driver_wait": 0}
    row |= {"single_riders": 3, "single_drivers": 2} | changes
    return pd.DataFrame([{name: value for name, value in row.items() if value is not None}])


@pytest.mark.parametrize("changes", [{}, {"single_riders": None, "riders": 9}, {"drivers": 8}])
def test_one_pair_has_a_closed_form(changes):
    (row,) = matchsim.estimate("rationing", one_pair(**changes)).tables["market"].itertuples()
    assert_allclose(row[3:], [0.5 + np.log(2), np.log(3), 9, 8])


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"driver_wait": 1}, "rider 'a' and driver 'x' both wait"),
        ({"single_riders": None, "riders": 5}, "rider 'a', there are more matches than riders"),
        ({"riders": 10}, "do not add up"),
        ({"single_drivers": 0}, "driver 'x', nobody is single"),
        ({"single_drivers": -1}, "a count is 0"),
        ({"single_drivers": None}, "Add single_drivers"),
        ({"rider_wait": None, "driver_wait": None}, "there are no waits"),
        ({"rider_wait": np.nan}, "give its wait"),
        ({"rider_wait": -1}, "a wait runs from 0"),
        ({"matches": -1}, "a count is 0"),
        ({"matches": 0}, "nobody matches"),
    ],
)
def test_impossible_data_are_refused(changes, words):
    with pytest.raises(InputError, match=words):
        matchsim.estimate("rationing", one_pair(**changes))


def test_repeated_rows_of_counts_are_not_dropped():
    with pytest.raises(InputError):
        matchsim.estimate("rationing", pd.concat([one_pair(), one_pair()]))
