import math

import pandas as pd
import pytest
from numpy.testing import assert_allclose

import matchsim
from matchsim import InputError
from matchsim.models.surge.model import Surge
from tests.shared import CONFIGS

MODEL = Surge()
EXAMPLE = CONFIGS / "markets" / "surge.csv"


def test_the_shipped_config_certifies_and_gives_figure_1(tmp_path):
    results = matchsim.run(CONFIGS / "surge.yaml", tmp_path / "out", jobs=1)
    runs = results.runs.set_index("volatility")
    assert (runs["status"] == "certified").all()
    assert runs["best_price"][10] == pytest.approx(15.20273267, abs=5e-9)
    assert runs["best_price"].is_monotonic_decreasing
    assert runs["log_expected_loss"][0] == -math.inf
    assert_allclose(runs["zero_loss_price"], 60 - math.log(2))
    curve = results.table("curve").query(f"cell == {runs['cell'][10]}")
    assert curve["price"][curve["log_expected_loss"].idxmin()] == runs["best_price"][10]


def test_a_file_with_one_pair_is_the_closed_form():
    frame = pd.DataFrame(
        [["x", "y", 2, 1, 150, 100]],
        columns=["rider", "driver", "alpha", "gamma", "riders", "drivers"],
    )
    solution = matchsim.solve("surge", frame, volatility=0.3)
    assert solution.metrics["best_price"] == pytest.approx(1.14321784)
    assert solution.tables["pairs"]["price"].item() == solution.metrics["best_price"]
    assert "curve" in solution.tables


def test_zero_loss_prices_remove_the_waits_of_rationing():
    solution = matchsim.solve("surge", EXAMPLE, rider_slope=0.5)
    frame = pd.read_csv(EXAMPLE).merge(solution.tables["pairs"])
    priced = frame.eval("alpha = alpha - 0.5 * price\ngamma = gamma + price")
    waiting = matchsim.solve("rationing", priced.iloc[:, :6])
    assert waiting.metrics["linear_loss"] == 0
    assert waiting.metrics["matches"] == pytest.approx(solution.metrics["matches"])


def test_sampled_prices_are_pinned_and_labelled():
    solution = matchsim.solve("surge", EXAMPLE, volatility=0.2)
    assert solution.certified
    assert "local optimum" in solution.findings[0]
    assert_allclose(solution.tables["pairs"]["price"], [3.56, 4.77, 2.97, 3.73], atol=0.04)
    assert solution.metrics["log_expected_loss"] == pytest.approx(4.30, abs=0.03)
    assert 0 < solution.metrics["log_expected_loss_se"] < 0.02


def test_two_copies_of_figure_1_get_its_price():
    frame = pd.DataFrame({"rider": ["a", "b"], "driver": ["x", "y"]})
    frame = frame.assign(alpha=60, gamma=30, riders=150, drivers=100)
    solution = matchsim.solve("surge", frame, volatility=0.1, price=58.15)
    assert solution.certified
    assert_allclose(solution.tables["pairs"]["price"], 21.75025911)
    assert solution.metrics["log_expected_loss"] == pytest.approx(43.55, abs=0.005)
    assert solution.metrics["tariff_log_expected_loss"] == pytest.approx(84.8, abs=0.1)


def test_only_uncertain_files_and_uncertain_linear_losses_get_new_ids():
    known, uncertain = MODEL.parameters(), MODEL.parameters(supply_volatility=0.1)
    cases = [(known, object()), (uncertain, None), (uncertain, object())]
    cases.append((MODEL.parameters(volatility=2, loss="linear"), None))
    assert [MODEL.results_version(*case) for case in cases] == [1, 1, 2, 2]


@pytest.mark.parametrize("loss", ["exponential", "linear"])
def test_a_tariff_with_known_masses_is_the_rationing_market(loss):
    frame = pd.read_csv(EXAMPLE).assign(fare=[3, 4, 2.5, 2])
    solution = matchsim.solve("surge", frame, loss=loss)
    priced = frame.eval("alpha = alpha - fare\ngamma = gamma + fare").drop(columns="fare")
    waiting = matchsim.solve("rationing", priced)
    logs = {"exponential": waiting.metrics["log_exponential_loss"]}
    expected = logs.get(loss, math.log(waiting.metrics["linear_loss"]))
    assert solution.certified
    assert solution.metrics["tariff_log_expected_loss"] == pytest.approx(expected)
    assert solution.tables["pairs"]["tariff"].tolist() == [3, 4, 2.5, 2]
    pd.testing.assert_frame_equal(solution.tables["payoffs"], waiting.tables["payoffs"])


def test_the_best_prices_as_a_tariff_give_the_best_payoffs():
    best = matchsim.solve("surge", EXAMPLE)
    frame = pd.read_csv(EXAMPLE).assign(price=best.tables["pairs"]["price"])
    given = matchsim.solve("surge", frame).tables["payoffs"]
    pd.testing.assert_frame_equal(given, best.tables["payoffs"], rtol=1e-6)


@pytest.mark.parametrize(
    ("prices", "params", "words"),
    [
        ([3, None, 2, 2], {}, "price is blank"),
        ([3, 4, 2, 2], {"price": 3}, "given twice"),
        ([3, 4, 2, 1e9], {}, "keep within"),
    ],
)
def test_a_bad_tariff_is_refused(prices, params, words):
    with pytest.raises(InputError, match=words):
        matchsim.solve("surge", pd.read_csv(EXAMPLE).assign(price=prices), **params)


def test_a_study_of_several_pairs_keeps_no_curve(tmp_path):
    config = {"model": "surge", "params": {"input": str(EXAMPLE)}, "grid": {"rider_slope": [1, 2]}}
    assert (matchsim.run(config, tmp_path / "out", jobs=1).runs["status"] == "certified").all()


@pytest.mark.parametrize(
    ("params", "words"),
    [({"sigma": 10}, "volatility.*logit_scale"), ({"volatility": 1e-9}, "at least 1e-06")],
)
def test_bad_parameters_are_refused(tmp_path, params, words):
    with pytest.raises(InputError, match=words):
        matchsim.run({"model": "surge", "params": params}, tmp_path / "out", jobs=1)


def test_slopes_far_apart_still_give_a_price_and_a_curve(tmp_path):
    grid = {"rider_slope": [1e-6, 1e6], "volatility": [0, 0.1], "riders": [50, 150]}
    config = {"model": "surge", "params": {"logit_scale": 0.001}, "grid": grid}
    assert set(matchsim.run(config, tmp_path, jobs=1).runs["status"]) == {"certified"}
