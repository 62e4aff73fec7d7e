import math

import pandas as pd
import pytest
from numpy.testing import assert_allclose

import matchsim
from matchsim import InputError
from tests.shared import CONFIGS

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
    assert_allclose(solution.tables["pairs"]["price"], [3.585, 4.792, 3.013, 3.776], atol=5e-3)
    assert solution.metrics["log_expected_loss"] == pytest.approx(4.378, abs=5e-3)
    assert solution.metrics["log_expected_loss_se"] == pytest.approx(0.052, abs=2e-3)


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
