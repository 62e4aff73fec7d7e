"""Policies as parameters: the accounts, the payoffs and the textbook's results."""

import numpy as np
import pandas as pd
import pytest

import matchsim
from matchsim.modeling.columns import arrow_column
from matchsim.models.buyer_seller.model import BuyerSeller
from matchsim.tables.reading import read_table
from tests.models.buyer_seller.test_files import EXAMPLE, ranges, solve
from tests.models.buyer_seller.test_random_markets import UNIFORM, run

MODEL = BuyerSeller()
ACCOUNTS = ("buyer_surplus", "seller_surplus", "tax_revenue", "waiting_cost")


def uniform(low, high):
    return {"dist": "uniform", "low": low, "high": high}


def test_a_floor_is_no_cost():
    solution = solve([("a", "s1", 100), ("b", "s2", 40)], reserve_floor=50)
    metrics = solution.metrics
    assert (metrics["surplus"], metrics["efficiency"], metrics["walrasian_price"]) == (
        100,
        100 / 140,
        0,
    )
    assert solution.tables["sellers"]["reserve"].tolist() == [0, 0]
    assert solution.findings == ()


@pytest.mark.parametrize("more", [{}, {"algorithm": "auction"}, {"by_pair": True}])
def test_each_seller_tied_at_the_floor_has_the_same_chance(more):
    rows = [("a", "x", 90, 0), ("a", "y", 90, 10), ("b", "y", 80, 10), ("b", "z", 80, 30)]
    rows += [("b", "zz", 1, 0)] if more.pop("by_pair", False) else []
    solutions = [solve(rows, reserve_floor=50, seed=seed, **more) for seed in range(60)]
    assert all(one.certified and "lottery" in one.findings[0] for one in solutions)
    counts = pd.Series([one.metrics["surplus"] for one in solutions]).value_counts()
    assert sorted(counts.index) == [130, 140, 160] and counts.min() >= 10


@pytest.mark.parametrize(
    ("params", "file", "version"),
    [
        ({}, (30_000, 2), 1),
        ({}, (30_002, 2), 2),
        ({}, (30_002, 1), 1),
        ({"values": UNIFORM}, (30_002, 2), 1),
        ({"match_sd": 1}, None, 1),
        ({"match_sd": 1, "value_step": 1}, None, 2),
        ({"match_sd": 1, "value_step": 1, "sellers": 1000}, None, 1),
        ({"match_sd": 1e-6}, None, 2),
        ({"reserve_floor": 0}, None, 1),
        ({"reserve_floor": 0, "reserves": UNIFORM}, None, 1),
        ({"reserve_floor": 0}, (2, 1), 2),
        ({"reserve_floor": 1}, None, 2),
        ({"reserve_floor": 1, "reserves": uniform(1, 9), "value_step": 4}, None, 2),
    ],
)
def test_only_a_binding_floor_or_tied_pairs_give_new_ids(params, file, version):
    params, table = MODEL.parameters(**params), None
    if file:
        rows, values_each = np.arange(file[0]), file[1]
        links = {"buyer": rows // 2, "seller": rows, "value": rows % values_each}
        table = read_table(pd.DataFrame(links), MODEL.layout(params))
    assert MODEL.results_version(params, table) == version


def test_a_tax_by_hand():
    solution = solve(
        [("a", "x", 100, 30), ("b", "x", 40, 30), ("b", "y", 40, 32)], tax=0.2, unit_tax=2
    )
    assert ranges(solution) == [[40, 100], [42.5, 42.5]]
    found = [solution.metrics[f"{name}_at_{end}"] for end in ("min", "max") for name in ACCOUNTS]
    assert found == pytest.approx([60, 0, 10, 0, 0, 48, 22, 0])


def test_a_ceiling_by_hand():
    rows = [("a", "x", 100, 0), ("b", "x", 70, 0), ("c", "y", 90, 60)]
    waiting = solve(rows, price_ceiling=50)
    assert [waiting.metrics[f"{name}_at_min"] for name in ACCOUNTS] == [30, 50, 0, 20]
    sellers = waiting.tables["sellers"][["min_price", "max_price", "min_wait", "max_wait"]]
    assert sellers.iloc[0].tolist() == [50, 50, 20, 50] and sellers.iloc[1].isna().all()
    drawn = [
        solve(rows, price_ceiling=50, rationed_by="lottery", seed=k).metrics for k in range(12)
    ]
    assert {(one["surplus"], one["waiting_cost_at_max"]) for one in drawn} == {(100, 0), (70, 0)}


@pytest.mark.parametrize(
    "market", [{}, {"match_sd": 5}, {"buyer_capacity": 3, "seller_capacity": 2}], ids=str
)
@pytest.mark.parametrize(
    "policy",
    [
        {},
        {"tax": 0.15, "unit_tax": -3},
        {"tax": -0.2, "reserve_floor": 45},
        {"unit_tax": 4, "reserve_floor": 25, "price_ceiling": 35},
        {"tax": 0.1, "reserve_floor": 25, "price_ceiling": 35, "rationed_by": "lottery"},
    ],
    ids=str,
)
def test_the_accounts_add_up_and_agree_with_the_payoffs(market, policy):
    if "match_sd" in market and "rationed_by" in policy:
        with pytest.raises(ValueError, match="one value for each buyer"):
            run(**market, **policy)
        return
    outcome = run(tables=["payoffs"], sellers=300, elb=3, reserves=UNIFORM, **market, **policy)
    metrics, payoffs = outcome.metrics, outcome.tables["payoffs"]
    assert outcome.certificate
    for end in ("at_min", "at_max"):
        accounts = [metrics[f"{name}_{end}"] for name in ACCOUNTS]
        assert sum(accounts) == pytest.approx(metrics["surplus"], rel=1e-12)
        assert payoffs[end].reshape(2, 300).sum(axis=1) == pytest.approx(accounts[:2])
        assert payoffs[end].min() >= 0


def test_payoffs_have_every_agent_with_its_traits():
    payoffs = matchsim.solve("buyer_seller", EXAMPLE, unit_tax=4).tables["payoffs"]
    assert payoffs.fillna(-1).to_numpy().tolist() == [
        ["buyer", "A", 1, 20, 0, 30, -1, 1],
        ["buyer", "B", 1, 10, 0, 20, -1, 2],
        ["buyer", "C", 1, 0, 0, 10, -1, 1],
        ["seller", "s1", 1, 6, 26, -1, 0, 2],
        ["seller", "s2", 1, 6, 16, -1, 0, 2],
    ]
    drawn = run(tables=["payoffs"], sellers=2, buyers=1, elb=1).tables["payoffs"]
    assert arrow_column(drawn["agent"], "text").to_pylist() == ["0", "0", "1"]


@pytest.mark.parametrize("spread", [25, 100, 300])
def test_in_a_well_linked_market_the_steeper_side_bears_the_tax(spread):
    """With linear demand and supply, buyers bear demand's slope over the sum of the slopes."""
    market = {"sellers": 20_000, "elb": 30, "reserves": uniform(50 - spread / 2, 50 + spread / 2)}
    free, small, large = (run(unit_tax=tax, **market).metrics for tax in (0, 10, 20))
    rise = small["min_price_mean"] - free["min_price_mean"]
    assert rise / 10 == pytest.approx(100 / (100 + spread), abs=0.03)
    losses = [free["surplus"] - taxed["surplus"] for taxed in (small, large)]
    assert losses[0] == pytest.approx(20_000 * 10**2 / (2 * (100 + spread)), rel=0.1)
    assert losses[1] / losses[0] == pytest.approx(4, rel=0.1)


def test_extra_links_are_added_to_those_there():
    def links(**params):
        table = run(tables=["links"], sellers=2000, elb=2, explain=True, **params).tables["links"]
        return {*zip(table["buyer"].positions, table["seller"].positions, strict=True)}

    given, more, most = (links(extra_elb=extra) for extra in (0, 1, 3))
    assert given < more < most
    assert len(most - given) == pytest.approx(6000, rel=0.05)
    metrics = matchsim.solve("buyer_seller", EXAMPLE, extra_elb=2).metrics
    assert (metrics["links"], metrics["max_price_mean"]) == (6, 20)


def test_observed_prices_are_not_judged_against_a_rationed_market():
    solution = solve([("a", "x", 10, 0, 8)], price_ceiling=5)
    assert solution.metrics["observed_trades"] is None and "not judged" in solution.findings[0]


@pytest.mark.parametrize(
    ("params", "message"),
    [
        ({"tax": 1}, "tax must be less than 1"),
        ({"reserve_floor": 5, "price_ceiling": 4}, "above price_ceiling"),
        ({"price_ceiling": 4, "explain": True}, "explain cannot"),
        ({"price_ceiling": 4, "rationed_by": "lottery"}, "one value for each buyer"),
        ({"extra_elb": 1}, "one value for each buyer"),
    ],
)
def test_policies_that_make_no_sense_are_refused(params, message):
    with pytest.raises(matchsim.InputError, match=message):
        solve([("a", "x", 10), ("a", "y", 8)], **params)


def test_extra_links_need_every_buyers_value(tmp_path):
    (tmp_path / "matrix.csv").write_text("buyer,x,y\na,5,5\nb,,\n")
    with pytest.raises(matchsim.InputError, match="has no link"):
        matchsim.solve("buyer_seller", tmp_path / "matrix.csv", extra_elb=1)


def test_a_floor_that_binds_nowhere_changes_nothing():
    market = {"sellers": 2000, "reserves": UNIFORM}
    assert run(**market, reserve_floor=0).metrics == run(**market).metrics
