"""What links, winners and prices say without values."""

import pandas as pd
import pytest

import matchsim
from tests.models.buyer_seller.test_random_markets import UNIFORM, run
from tests.shared import CONFIGS, shared_path

_ = None


def estimate(rows, **params):
    columns = ["buyer", "seller", "price", "reserve"][: len(rows[0])]
    return matchsim.estimate("buyer_seller", pd.DataFrame(rows, columns=columns), **params)


def test_a_small_network_by_hand():
    rows = [("a", "x", 30, _), ("a", "y", _, _), ("b", "y", 10, _), ("c", "z", 50, 5)]
    rows += [
        ("d", "x", _, _),
        ("d", "z", _, _),
        ("e", "v", _, 7),
        ("e", "y", _, _),
        ("f", "w", _, _),
    ]
    found = estimate(rows)
    assert found.certified
    assert [found.metrics[name] for name in ("arcs", "violated_arcs", "network_share")] == [
        1,
        1,
        0.75,
    ]
    assert found.tables["sellers"]["stable_price"].fillna(-1).tolist() == [-1, -1, 20, 20, 50]
    bounds = found.tables["buyers"][["value_low", "value_high"]].fillna(-1).to_numpy().tolist()
    assert bounds == [[30, -1], [10, -1], [50, -1], [-1, 30], [-1, 7], [-1, -1]]
    # Of the six ways to deal the prices, three are in order, two give 0.75 and one gives 0.
    assert found.metrics["p_value"] == pytest.approx(5 / 6, abs=0.08)
    assert found.metrics["network_share_shuffled"] == pytest.approx(0.75, abs=0.08)


@pytest.mark.parametrize("end", ["min_price", "max_price"])
def test_stable_prices_are_wholly_explained_and_the_bounds_hold(end):
    market = {"sellers": 300, "theta": 1.5, "elb": 2, "reserves": UNIFORM, "explain": True}
    tables = run(tables=["links", "sellers", "buyers"], **market).tables
    buyer, seller = (tables["links"][side].positions for side in ("buyer", "seller"))
    sellers = tables["sellers"]
    prices = pd.Series(sellers[end][seller]).where(sellers["buyer"].positions[seller] == buyer)
    found = estimate(list(zip(buyer, seller, prices, sellers["reserve"][seller], strict=True)))
    assert [found.metrics[name] for name in ("violated_arcs", "network_share", "p_value")] == [
        0,
        1,
        1 / 201,
    ]
    bounds = found.tables["buyers"]
    values = tables["buyers"]["value"][bounds["buyer"].astype(int)]
    assert not ((values < bounds["value_low"]) | (values > bounds["value_high"])).any()
    assert (bounds["value_low"].isna() != bounds["value_high"].isna()).all()


def test_palm_auctions():
    metrics = matchsim.estimate("buyer_seller", shared_path("data/palm_links.csv")).metrics
    assert (metrics["arcs"], metrics["violated_arcs"], metrics["p_value"]) == (395, 136, 1 / 201)
    assert metrics["network_share"] == pytest.approx(0.886364, abs=5e-7)
    assert metrics["network_share_shuffled"] == pytest.approx(0.65, abs=0.015)


def test_the_order_of_rows_changes_nothing_and_the_seed_only_the_shuffles():
    links = pd.read_csv(CONFIGS / "markets" / "buyer_seller_prices.csv")
    first, backwards, reseeded = (
        matchsim.estimate("buyer_seller", rows, seed=seed).metrics
        for rows, seed in ((links, 0), (links[::-1], 0), (links, 1))
    )
    assert first == backwards
    assert [name for name in first if first[name] != reseeded[name]] == ["network_share_shuffled"]


@pytest.mark.parametrize("price", [4, _])
def test_without_dispersion_there_is_no_share(price):
    found = estimate([("a", "x", price), ("a", "y", _), ("b", "y", price)])
    assert found.certified and "no dispersion" in found.findings[0]
    assert (found.metrics["network_share"], found.metrics["p_value"]) == (None, None)


def test_a_seller_has_one_price():
    with pytest.raises(matchsim.InputError, match="second price"):
        estimate([("a", "x", 4), ("b", "x", 5)])
    log = pd.DataFrame(
        {"bidder": list("abb"), "auction": list("xxy"), "bid": [9, 7, 6], "price": [8, 8, 5]}
    )
    with pytest.raises(matchsim.InputError, match="trades=highest_bid"):
        matchsim.estimate("buyer_seller", log)
    buyers = matchsim.estimate("buyer_seller", log, trades="highest_bid").tables["buyers"]
    assert buyers["value_low"].tolist() == [8, 5]


def test_links_without_values_take_a_distribution(tmp_path):
    links = CONFIGS / "markets" / "buyer_seller_prices.csv"
    config = {"model": "buyer_seller", "input": str(links), "params": {"values": UNIFORM}}
    runs = matchsim.run(config | {"replications": 3}, tmp_path, jobs=1).runs
    assert (runs["status"] == "certified").all() and runs["surplus"].nunique() == 3
    assert runs["max_price_p99_5"].max() < 50 and runs["links"].nunique() == 1
    assert runs["observed_trades"].isna().all()
    with pytest.raises(matchsim.InputError, match="'values'"):
        matchsim.solve("buyer_seller", links)
    with pytest.raises(matchsim.InputError, match="has no values"):
        matchsim.solve("buyer_seller", CONFIGS / "markets" / "buyer_seller.csv", values=UNIFORM)
