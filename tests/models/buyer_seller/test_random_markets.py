import numpy as np
import pandas as pd
import pytest

import matchsim
from matchsim.modeling import Run, evaluate
from matchsim.modeling.streams import Streams
from matchsim.models.buyer_seller.model import BuyerSeller
from tests.shared import shared_json

MODEL = BuyerSeller()
UNIFORM = {"dist": "uniform", "low": 0, "high": 50}


def run(replication=0, tables=(), **params):
    return evaluate(MODEL, MODEL.parameters(**params), Streams(1, replication), tables=tables)


def draw(**params):
    return MODEL.draw(Run(MODEL.parameters(**params), Streams(1, 0))).market


def study(tmp_path, save=(), **params):
    config = {"model": "buyer_seller", "params": params, "save": list(save)}
    return matchsim.run(config, tmp_path / "out", jobs=1)


@pytest.mark.parametrize(
    ("params", "expected"),
    [
        ({}, [1320, 19016.264806, 29.318757076, 42.205298219]),
        ({"reserves": UNIFORM}, [1320, 12083.612994, 38.182865528, 50.101566722]),
        ({"match_sd": 5}, [1320, 19297.987068, 30.509029616, 46.397904864]),
        ({"network": "preferential"}, [1320, 18274.105413, 28.053216741, 46.536060689]),
        ({"network": "clustered"}, [1324, 18958.064103, 31.092417671, 41.699150044]),
        ({"algorithm": "auction"}, [1320, 19017.111111, 29.298798799, 42.151651652]),
    ],
)
def test_pinned_numbers(params, expected):
    metrics = run(sellers=300, theta=1.5, elb=3, **params).metrics
    found = [metrics[name] for name in ("links", "surplus", "min_price_mean", "max_price_mean")]
    assert found == pytest.approx(expected, rel=1e-9)


def test_the_reference_table_within_sampling_error():
    reference, runs = shared_json("models/network.json")["static_reference"], 25
    ours = {"trades_over_short_side": "match_rate", "surplus_over_walrasian": "efficiency"}
    for cell in reference["cells"]:
        theta, elb = cell.pop("theta"), cell.pop("links_per_buyer")
        metrics = pd.DataFrame([run(k, theta=theta, elb=elb).metrics for k in range(runs)])
        for name, target in cell.items():
            column = ours.get(name, name).replace("95_5", "90").replace("995_05", "99")
            allowed = 4 * target["se"] * np.sqrt(1 + reference["replications"] / runs) + 1e-4
            assert abs(metrics[column].mean() - target["mean"]) <= allowed, (theta, elb, name)


def test_the_match_rate_tends_to_the_karp_sipser_limit():
    assert run(sellers=200_000, elb=1).metrics["match_rate"] == pytest.approx(0.5441, abs=0.003)


def test_a_fully_linked_market_is_walrasian():
    metrics = run(sellers=40, theta=1.5, elb=40, reserves=UNIFORM).metrics
    assert (metrics["links"], metrics["efficiency"], metrics["min_price_modal_share"]) == (
        2400,
        1,
        1,
    )
    assert metrics["min_price_mean"] == metrics["walrasian_price"]


def test_metrics_and_histogram_follow_from_the_tables(tmp_path):
    results = study(tmp_path, ["sellers", "buyers"], sellers=500, theta=2, elb=2, reserves=UNIFORM)
    row, sold = results.runs.iloc[0], results.table("sellers").dropna(subset="buyer")
    buyers, bins = results.table("buyers"), results.table("matched_values")
    assert row["matches"] == len(sold) == 500 * row["match_rate"]
    assert row["surplus"] == pytest.approx(
        buyers["max_payoff"].sum() + row["min_revenue"] - sold["reserve"].sum()
    )
    assert row["max_revenue"] - row["min_revenue"] == pytest.approx(
        (buyers["max_payoff"] - buyers["min_payoff"]).sum()
    )
    low, high = np.quantile(sold["max_price"], [0.05, 0.95], method="inverted_cdf")
    assert row["max_price_spread_90"] == high - low
    assert row["min_price_modal_share"] == sold["min_price"].value_counts(normalize=True).max()
    traded = np.histogram(buyers.dropna(subset="seller")["value"], 50, (0, 100))[0]
    assert bins["matched"].tolist() == traded.tolist()
    assert bins["buyers"].sum() == 1000


@pytest.mark.parametrize(
    "params", [{"theta": 0}, {"elb": 0}, {"reserve_floor": 100}, {"values": -1}]
)
@pytest.mark.parametrize("more", [{}, {"algorithm": "auction"}, {"match_sd": 1e-3}])
def test_a_market_without_trades_has_no_prices(tmp_path, params, more):
    tables = ["sellers", "buyers", "chains", "links"]
    row = study(tmp_path, tables, sellers=6, explain=True, **params, **more).runs.iloc[0]
    assert (row["status"], row["matches"], row["surplus"]) == ("certified", 0, 0)
    assert row[["min_price_mean", "max_price_p50", "min_price_modal_share"]].isna().all()


def test_els_and_buyers_are_other_ways_to_say_the_same():
    assert run(sellers=200, buyers=400, els=6).metrics == run(sellers=200, theta=2, elb=3).metrics
    assert draw(sellers=10, theta=0.35).buyers == 4


def test_a_link_keeps_its_noise_when_links_are_added():
    markets = [draw(sellers=2000, elb=elb, values=10, match_sd=2) for elb in (2, 5)]
    few, many = ({*zip(m.link_buyer, m.link_seller, m.values, strict=True)} for m in markets)
    assert few < many
    assert (markets[1].values.mean(), markets[1].values.std()) == pytest.approx((10, 2), abs=0.07)


def test_value_step_rounds_draws_to_decimals():
    market = draw(sellers=200, value_step=0.1, reserves=UNIFORM)
    assert np.array_equal(market.values, draw(sellers=200).values.round(1))
    assert np.array_equal(market.reserves, market.reserves.round(1))


@pytest.mark.parametrize("auctioneer", ["sellers", "buyers"])
def test_an_unstable_auction_names_a_step_that_repairs_it(auctioneer):
    market = {"sellers": 60, "elb": 4, "value_step": 1}
    held = {"algorithm": "auction", "auctioneer": auctioneer, **market}
    outcomes = [run(k, **held, bid_step=3) for k in range(40)]
    unstable = [k for k, outcome in enumerate(outcomes) if not outcome.certificate]
    assert unstable
    for k in unstable:
        step = float(outcomes[k].certificate.message.split("bid_step: ")[1].split(",")[0])
        repaired = run(k, **held, bid_step=step)
        assert repaired.certificate
        assert repaired.metrics == pytest.approx(run(k, **market).metrics)


def test_a_hopeless_auction_fails_with_advice(tmp_path):
    with pytest.warns(matchsim.UncertifiedWarning):
        row = study(tmp_path, theta=2, algorithm="auction", bid_step=1e-7).runs.iloc[0]
    assert row["status"] == "failed"
    assert "Raise bid_step or max_bids" in row["message"]


@pytest.mark.parametrize(
    ("params", "message"),
    [
        ({"sellers": 3}, "elb .5. is above the number of sellers"),
        ({"sellers": 10, "theta": 0.2, "els": 3}, "els .3. is above the number of buyers"),
        ({"sellers": 8, "network": "clustered"}, "groups .10. is above"),
        ({"sellers": 20, "network": "clustered", "mixing": 0}, "can reach 2 sellers"),
        ({"algorithm": "auction", "match_sd": 1}, "one value for each buyer"),
        ({"values": {"dist": "pareto", "shape": 0.01, "scale": 1}}, "beyond"),
        ({"sellers": 10**9, "elb": 100}, "memory"),
        ({"sellers": 10**6, "network": "preferential", "concentration": 3, "elb": 500}, "rarely"),
        ({"sellers": 200, "network": "preferential", "concentration": 3, "elb": 199}, "rarely"),
        ({"sellers": 100, "network": "clustered", "mixing": 1e-12, "elb": 11}, "raise mixing"),
    ],
)
def test_impossible_markets_are_refused_before_anything_is_written(tmp_path, params, message):
    with pytest.raises(matchsim.InputError, match=message):
        study(tmp_path, **params)
    assert not (tmp_path / "out").exists()


def test_the_auctions_grid_survives_the_smallest_values():
    market = draw(sellers=20, algorithm="auction", values=UNIFORM | {"high": 1e-310})
    assert 0 < market.values.max() < 2e-310
