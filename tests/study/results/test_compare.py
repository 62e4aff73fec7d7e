import pandas as pd
import pytest

import matchsim
from tests.driving import invoke


def compared(out, *baselines):
    invoke("compare", out, *(f"--baseline={baseline}" for baseline in baselines))
    return pd.read_csv(out / "comparison.csv")


def test_shared_draws_tighten_a_policy_comparison(out):
    grid = {"theta": [1, 2], "reserve_floor": [None, 5]}
    config = {"model": "buyer_seller", "replications": 20, "params": {"sellers": 300}, "grid": grid}
    runs = matchsim.run(config, out, jobs=1).runs
    comparison = compared(out, "reserve_floor=none")
    assert list(comparison.columns[:6]) == [
        "theta",
        "reserve_floor",
        "metric",
        "n",
        "difference",
        "se",
    ]
    [row] = comparison.query("theta == 1 and metric == 'surplus'").itertuples()
    base, policy = (
        runs.loc[runs["cell"] == cell, "surplus"].reset_index(drop=True) for cell in (0, 1)
    )
    assert (row.n, row.difference, row.se) == pytest.approx(
        (20, (policy - base).mean(), (policy - base).sem())
    )
    assert row.se_unpaired == pytest.approx((base.sem() ** 2 + policy.sem() ** 2) ** 0.5)
    assert row.se < row.se_unpaired / 10


def test_only_replications_certified_in_both_cells_count(toy, out):
    grid = [{"shift": 0, "trouble": "uncertified"}, {"shift": 2, "trouble": "none"}]
    with pytest.warns(matchsim.UncertifiedWarning):
        matchsim.run({"model": "toy", "replications": 4, "grid": grid}, out, jobs=1)
    total = compared(out, "shift=0", "trouble=uncertified").iloc[0]
    assert (total["n"], total["difference"]) == pytest.approx((3, 6))


def test_an_axis_that_the_baseline_does_not_use(out):
    grid = {"network": ["uniform", "clustered"], "groups": [2, 4]}
    matchsim.run({"model": "buyer_seller", "params": {"sellers": 40}, "grid": grid}, out, jobs=1)
    assert set(compared(out, "network=uniform")["groups"]) == {2, 4}
    refusal = invoke("compare", out, "--baseline", "network=clustered", status=2).stderr
    assert "exactly one baseline" in refusal


def test_a_distribution_as_the_baseline(toy, out):
    grid = {"values": [1, 3, {"dist": "uniform", "low": 2, "high": 2}]}
    matchsim.run({"model": "toy", "grid": grid}, out, jobs=1)
    assert list(compared(out, "values=1").query("metric == 'total'")["difference"]) == [6, 3]


@pytest.mark.parametrize(("baseline", "mend"), [("shfit=0", "'shift'"), ("shift=5", "takes 0, 1")])
def test_a_baseline_that_is_not_on_the_grid(toy, out, baseline, mend):
    matchsim.run({"model": "toy", "grid": {"shift": [0, 1]}}, out, jobs=1)
    assert mend in invoke("compare", out, "--baseline", baseline, status=2).stderr


def test_none_is_a_value_and_matches_no_other(out):
    grid = [{"elb": [1, 2]}, {"elb": [2, 3], "reserve_floor": 60}]
    matchsim.run({"model": "buyer_seller", "params": {"sellers": 40}, "grid": grid}, out, jobs=1)
    assert compared(out, "elb=1")["reserve_floor"].isna().all()


def test_a_comparison_does_not_outlive_its_tables(toy, out):
    config = {"model": "toy", "grid": {"shift": [0, 1]}}
    matchsim.run(config, out, jobs=1)
    compared(out, "shift=0")
    matchsim.run(config | {"seed": 1}, out, jobs=1)
    assert not (out / "comparison.csv").exists()
