"""Several units for each agent, from the user's file to the tables."""

import numpy as np
import pandas as pd
import pytest

import matchsim
from tests.models.buyer_seller.test_files import ranges
from tests.models.buyer_seller.test_random_markets import UNIFORM, run
from tests.shared import CONFIGS

VACANCIES = """firm,worker,value,reserve,vacancies
F1,w1,100,20,2
F1,w2,90,20,2
F1,w3,80,20,2
F2,w1,70,20,1
F2,w2,85,20,1
F2,w3,60,20,1
"""
SEATS = (
    "student,school,value,capacity\np1,n,9,2\np1,s,5,1\np2,n,8,2\np2,s,7,1\np3,n,6,2\np4,s,4,1\n"
)
MARGIN = ",k1,k2\nb1,9,4\nb2,8,6\nb3,7,2\nb4,3,4\ncapacity,2,1\n"


@pytest.fixture
def solve(tmp_path):
    def solve(text, **params):
        (tmp_path / "market.csv").write_text(text)
        return matchsim.solve("buyer_seller", tmp_path / "market.csv", **params)

    return solve


@pytest.mark.parametrize(
    ("text", "surplus", "prices"),
    [
        (VACANCIES, 205, [[20, 95], [30, 85], [20, 75]]),
        (SEATS, 22, [[5, 6], [4, 5]]),
        (MARGIN, 22, [[6, 7], [4, 5]]),
    ],
    ids=["vacancies", "a bare capacity", "a margin"],
)
def test_capacities_as_people_give_them(solve, text, surplus, prices):
    solution = solve(text)
    assert solution.certified
    assert (solution.metrics["surplus"], ranges(solution)) == (surplus, prices)


def test_tables_count_units_and_name_only_single_partners(solve):
    solution = solve(
        "buyer,seller,value,demand,supply\na,x,9,2,2\na,y,7,2,1\nb,x,8,1,2\nb,z,20,1,0\nc,y,30,0,1\n"
    )
    trades, sellers, buyers = (solution.tables[name] for name in ("trades", "sellers", "buyers"))
    assert trades.to_numpy().tolist() == [
        ["a", "x", 9, 0, 8],
        ["a", "y", 7, 0, 7],
        ["b", "x", 8, 0, 8],
    ]
    assert sellers["sold"].tolist() == [2, 1, 0]
    assert sellers["buyer"].fillna("-").tolist() == ["-", "a", "-"]
    assert sellers.loc[2, ["min_price", "max_price"]].isna().all()
    assert buyers["seller"].fillna("-").tolist() == ["-", "x", "-"]
    assert buyers["max_payoff"].tolist() == [16, 8, 0]
    assert (solution.metrics["matches"], solution.metrics["match_rate"]) == (3, 1)


@pytest.mark.parametrize(
    ("text", "params", "message"),
    [
        (VACANCIES, {"explain": True}, "explain cannot handle capacities"),
        ("buyer,seller,value,demand\na,x,3,2\n", {"algorithm": "auction"}, "auction cannot"),
        ("buyer,seller,value,demand,price\na,x,3,2,1\n", {}, "--ignore price"),
        ("buyer,seller,value,capacity\na,x,3,2\n", {}, "buyer_capacity"),
        ("buyer,seller,value,demand\na,x,3,2\nb,x,3,-1\n", {}, "line 3"),
        ("buyer,seller,value,demand\na,x,3,2\nb,x,3,1.5\n", {}, "line 3"),
        ("buyer,seller,value,demand\na,x,3,2\nb,x,3,\n", {}, "line 3"),
        ("buyer,seller,value,demand\na,x,3,2\nb,x,3,1e12\n", {}, "line 3"),
        ("buyer,seller,value,demand\na,x,3,2\na,y,3,1\n", {}, "line 3"),
    ],
)
def test_what_capacities_rule_out_is_refused(solve, text, params, message):
    with pytest.raises(matchsim.InputError, match=message):
        solve(text, **params)


@pytest.mark.parametrize(("wanted", "offered"), [(3, 1), (1, 2), (2, 3)])
def test_a_fully_linked_random_market_is_walrasian(wanted, offered):
    units = {"buyer_capacity": wanted, "seller_capacity": offered}
    outcome = run(tables=["matched_values"], sellers=30, elb=30, reserves=UNIFORM, **units)
    metrics, bins = outcome.metrics, outcome.tables["matched_values"]
    assert outcome.certificate and metrics["efficiency"] == 1
    assert metrics["min_price_p50"] == metrics["walrasian_price"]
    assert metrics["match_rate"] == metrics["matches"] / (30 * min(wanted, offered))
    assert bins["matched"].tolist() == bins["walrasian"].tolist()
    assert bins["buyers"].sum() == 30 * wanted


def test_the_benchmark_is_the_fully_linked_market_or_null():
    generator, known = np.random.default_rng(1), []
    for _ in range(40):
        buyers = pd.DataFrame(generator.integers(0, [9, 4], (4, 2)), columns=["value", "demand"])
        sellers = pd.DataFrame(generator.integers(0, [6, 4], (3, 2)), columns=["reserve", "supply"])
        links = buyers.reset_index(names="buyer").merge(
            sellers.reset_index(names="seller"), how="cross"
        )
        known.append(matchsim.solve("buyer_seller", links).metrics["efficiency"])
    assert set(known) == {1, None}


def test_the_shipped_example_speaks_of_firms_and_workers():
    solution = matchsim.solve(
        "buyer_seller", CONFIGS / "markets" / "buyer_seller_vacancies.csv", reserve_floor=60
    )
    assert solution.certified
    assert solution.findings[0].startswith("Workers were tied at the floor")
