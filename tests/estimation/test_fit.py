"""Simulated moments, mostly on models whose estimator is known in closed form."""

import json

import numpy as np
import pandas as pd
import pytest

import matchsim
from experiments.benchmarks.fit_coverage import NETWORK
from matchsim import InputError
from matchsim.estimation.result import load_fit
from matchsim.study.execution import trials
from tests.driving import invoke, snapshot, write_config
from tests.shared import CONFIGS
from tests.toy import work_done


def line(rng, a: float = 0.0, b: float = 0.0, idle: float = 0.0, count: int = 0):
    noise = 0.1 * rng.normal(size=3)
    first, second = a + count + noise[0], b + noise[1]
    return {
        "first": first,
        "second": second,
        "both": a + b + noise[2],
        "both_again": 2 * (a + b) + noise[0],
        "twice": 2 * first,
        "square": a * a + noise[0],
        "capped": min(a, 1) + noise[1] / 10,
        "exact": a,
        "one": 1,
        "sometimes": first if noise[1] > 0 else None,
        "never": None,
    }


AB = {"a": [-3, 3], "b": [-3, 3]}


def fitted(moments, free=AB, replications=40, **more):
    fit = {"free": free, "moments": moments, **more}
    return matchsim.fit({"model": line, "replications": replications, "fit": fit}, jobs=1)


def test_a_linear_model_gives_generalised_least_squares():
    fit = fitted({"first": 1.0, "second": -0.5, "both": 0.7}, markets=4, replications=100)
    design = np.array([[1, 0], [0, 1], [1, 1]])
    sensitivity = np.linalg.pinv(design)
    sd = 0.1 * np.sqrt(1 / 4 + 1 / 100)
    estimates = fit.estimates
    assert estimates["estimate"].to_numpy() == pytest.approx(sensitivity @ [1, -0.5, 0.7], abs=0.03)
    assert estimates["se"].to_numpy() == pytest.approx(sd * np.sqrt(2 / 3), rel=0.1)
    assert (estimates["high"] - estimates["low"]).to_numpy() == pytest.approx(
        3.92 * estimates["se"], rel=0.03
    )
    assert fit.sensitivity.to_numpy() == pytest.approx(sensitivity, abs=0.08)
    assert fit.j_statistic == pytest.approx(0.2**2 / 3 / sd**2, rel=0.3)
    assert fit.identified


def test_the_simulations_own_noise_is_counted():
    fit = fitted({"first": {"value": 1, "se": 1e-6}}, {"a": [-3, 3]}, replications=4)
    assert fit.estimates["se"][0] == pytest.approx(0.1 / 2, rel=0.1)
    assert fit.j_pvalue is None


def test_a_given_standard_error_is_used():
    fit = fitted({"exact": {"value": 1, "se": 0.25}}, {"a": [-3, 3]})
    assert list(fit.estimates.iloc[0, 1:]) == pytest.approx([1, 0.25, 0.51, 1.49], abs=0.01)


def test_a_table_of_markets_gives_the_means_and_their_covariance(tmp_path):
    markets = pd.DataFrame({"week": range(30), "certified": True})
    markets["First"] = np.random.default_rng(0).normal(1, 2, 30)
    markets.to_csv(tmp_path / "markets.csv", index=False)
    moments = {"file": tmp_path / "markets.csv", "use": ["first"]}
    row = fitted(moments, {"a": [-3, 3]}).estimates.iloc[0]
    assert row["estimate"] == pytest.approx(markets["First"].mean(), abs=0.06)
    assert row["se"] == pytest.approx(markets["First"].sem(), rel=0.01)
    assert row["high"] - row["low"] == pytest.approx(2 * 2.045 * row["se"], rel=0.01)
    markets.loc[4, "certified"] = False
    markets.to_csv(tmp_path / "markets.csv", index=False)
    with pytest.raises(InputError, match=r"line 6.*uncertified"):
        fitted(moments, {"a": [-3, 3]})


def test_counts_stay_whole_and_fields_can_be_free(toy):
    fit = fitted({"first": 7.2, "second": 1}, {"count": [0, 50], "b": [-3, 3]})
    assert fit.estimates["estimate"][0] == 7
    config = {"model": "toy", "params": {"size": 100}}
    config["fit"] = {"free": {"values.high": [0.5, 40]}, "moments": {"total": 150}}
    row = matchsim.fit(config, jobs=1).estimates.iloc[0]
    assert row["estimate"] == pytest.approx(3, abs=0.1)
    assert row["se"] == pytest.approx(3 / np.sqrt(300), rel=0.15)


@pytest.mark.parametrize(
    ("moments", "free", "words", "identified"),
    [
        ({"first": 3.1, "second": 0}, AB, "a is on its upper bound", True),
        ({"first": 9, "second": 0}, AB, "cannot be reached: first comes to", True),
        ({"first": 1, "second": 1, "both": 0}, AB, "cannot be reached", True),
        ({"first": 1, "one": 2}, {"a": [-3, 3]}, "one comes to 1, against 2", True),
        ({"square": 4}, {"a": [-3, 3]}, "starts disagree", False),
        ({"both": 1, "both_again": 2}, AB, "do not identify a and b", False),
        ({"capped": 0.995}, {"a": [0, 4]}, "do not identify a", False),
        ({"exact": 1}, {"a": [-3, 3]}, "no sampling error", True),
        ({"sometimes": 1}, {"a": [-3, 3]}, "give no sometimes", True),
    ],
)
def test_no_error_is_given_that_cannot_be_defended(moments, free, words, identified):
    fit = fitted(moments, free)
    assert words in fit.message
    assert fit.identified == identified
    assert fit.estimates[["se", "low", "high"]].isna().all(axis=None)


def test_one_idle_parameter_leaves_the_other_its_error():
    fit = fitted({"first": 1, "second": 0}, {"a": [-3, 3], "idle": [0, 1]})
    assert "do not identify idle" in fit.message
    assert not fit.identified
    assert list(fit.estimates["se"].isna()) == [False, True]


def test_constant_and_repeated_moments_change_nothing():
    alone = fitted({"first": 1}, {"a": [-3, 3]})
    padded = fitted({"first": 1, "twice": 2, "one": 1}, {"a": [-3, 3]})
    pd.testing.assert_frame_equal(alone.estimates, padded.estimates, atol=0.01)
    assert padded.j_pvalue is None


def test_uncertified_runs_are_counted_and_left_out(toy):
    config = {"model": "toy", "params": {"trouble": "uncertified"}}
    config["fit"] = {"free": {"shift": [0, 5]}, "moments": {"total": 6}}
    assert "It is spoiled" in matchsim.fit(config, jobs=1).message


def test_links_are_not_identified_where_prices_are_walrasian():
    config = {"model": "buyer_seller", "replications": 10, "params": {"sellers": 60}}
    moments = {"min_price_mean": 50, "surplus": 4500}
    config["fit"] = {"free": {"theta": [1.2, 4], "elb": [25, 50]}, "moments": moments}
    assert "do not identify elb" in matchsim.fit(config, jobs=1).message


def test_intervals_cover_and_j_rejects_at_their_rates():
    def skewed(rng, mean: float = 1.0):
        draws = rng.exponential(mean, 30)
        return {"level": draws.sum() / 30, "low": np.sqrt(draws).sum() / 30}

    covered, rejected, count = 0, 0, 40
    for seed in range(count):
        moments = skewed(np.random.default_rng([1, seed]), 2.0)
        fit = {"free": {"mean": [0.5, 6]}, "moments": moments, "starts": 1}
        fit = matchsim.fit({"model": skewed, "seed": seed, "replications": 20, "fit": fit}, jobs=1)
        covered += fit.estimates["low"][0] <= 2 <= fit.estimates["high"][0]
        rejected += fit.j_pvalue < 0.05
    margin = 3 * np.sqrt(0.05 * 0.95 / count)
    assert covered / count >= 0.95 - margin
    assert rejected / count <= 0.05 + margin


def test_the_shipped_fit_writes_a_config_that_gives_the_fitted_moments(tmp_path, out):
    answer = json.loads(
        invoke("fit", CONFIGS / "fit/frictions.yaml", "--out", out, "--json").stdout
    )
    assert answer["identified"]
    for row in answer["estimates"]:
        assert row["low"] < NETWORK.truth[row["parameter"]] < row["high"]
    means = matchsim.run(out / "fitted.yaml", tmp_path / "run").summary.set_index("metric")["mean"]
    for row in answer["moments"]:
        assert row["fitted"] == pytest.approx(means[row["moment"]], rel=1e-12)
    assert load_fit(out).to_dict() == answer
    assert (out / "figures" / "objective.png").exists()


def test_workers_change_nothing_and_an_interrupted_fit_resumes(tmp_path, out, monkeypatch):
    diary = str(tmp_path / "diary")
    config = {"model": "tests/toy.py:Toy", "params": {"calibrated": True, "diary": diary}}
    config["fit"] = {"free": {"shift": [0, 5]}, "moments": {"total": 6, "largest": 2.4}}
    monkeypatch.chdir(CONFIGS.parent)
    whole = matchsim.fit(config, tmp_path / "whole", jobs=2)
    runs = [entry for entry in work_done(diary) if entry != "prepare"]
    keep, kept = trials.Trials._keep, []

    def interrupted(self, key, replications, rows):
        keep(self, key, replications, rows)
        kept.extend(rows)
        if len(kept) > 500:
            raise KeyboardInterrupt

    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(trials.Trials, "_keep", interrupted)
        matchsim.fit(config, out, jobs=1)
    with (out / "trials.log").open("a") as journal:
        journal.write('\n0123 ["torn')
    assert matchsim.fit(config, out, jobs=1).to_dict() == whole.to_dict()
    assert len([entry for entry in work_done(diary) if entry != "prepare"]) == 2 * len(runs)


def test_without_a_folder_nothing_is_written(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    fitted({"first": 1}, {"a": [-3, 3]})
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    ("fit", "words"),
    [
        ("{free: {theta: [1, 2], elb: [1, 2]}, moments: {surplus: 1}}", "at least as many moments"),
        ("{free: {theta: [2, 1]}, moments: {surplus: 1}}", "line 2: the range of 'theta'"),
        ("{free: {theta: [-1, 1]}, moments: {surplus: 1}}", "theta must be greater"),
        ("{free: {network: [1, 2]}, moments: {surplus: 1}}", "not a number"),
        ("{free: {groups: [1, 9]}, moments: {surplus: 1}}", "groups has no effect"),
        ("{free: {theta: [1, 2]}, moments: {surpluss: 1}}", "Did you mean 'surplus'"),
        ("{free: {theta: [1, 2]}, moments: {surplus: {value: 1, se: 0}}}", "se above 0"),
        ("{free: {theta: [1, 2]}, moments: {surplus: 1}}\ngrid: {elb: [1, 2]}", "no 'grid'"),
    ],
)
def test_a_bad_fit_is_refused_before_anything_is_written(tmp_path, out, fit, words):
    config = write_config(tmp_path, f"model: buyer_seller\nfit: {fit}")
    assert words in invoke("fit", config, "--out", out, status=2).stderr
    assert not out.exists()


def test_a_moment_that_is_never_defined_is_named():
    with pytest.raises(InputError, match="never is undefined"):
        fitted({"never": 1}, {"a": [0, 1]})


def test_a_fit_and_a_study_keep_to_their_own_commands_and_folders(tmp_path):
    config = CONFIGS / "fit" / "frictions.yaml"
    assert "matchsim fit" in invoke("run", config, "--out", tmp_path / "new", status=2).stderr
    (tmp_path / "notes.txt").write_text("mine")
    before = snapshot(tmp_path)
    assert "other files" in invoke("fit", config, "--out", tmp_path, status=2).stderr
    assert snapshot(tmp_path) == before


def test_the_config_of_a_fit_in_memory_holds_the_function():
    fit = fitted({"first": 1}, {"a": [-3, 3]})
    means = matchsim.simulate(fit.config, jobs=1).summary.set_index("metric")["mean"]
    assert means["first"] == pytest.approx(fit.moments["fitted"][0])
    assert json.loads(json.dumps(fit.to_dict()))["config"]["model"] == "line"


def test_an_earlier_answer_never_passes_for_the_latest(tmp_path, out):
    (tmp_path / "mine.py").write_text(f"""from pathlib import Path
def model(rng, a: float = 0):
    if (text := Path({str(tmp_path / "level")!r}).read_text()) == "stop" and a < 0:
        raise KeyboardInterrupt
    return {{"x": a + rng.normal() / 100 + len(text)}}""")
    config = {"model": f"{tmp_path}/mine.py:model", "replications": 10}
    config["fit"] = {"free": {"a": [-9, 9]}, "moments": {"x": 0}, "starts": 1}

    def estimate(text, **how):
        (tmp_path / "level").write_text(text)
        return matchsim.fit(config, out, jobs=1, **how).estimates["estimate"][0]

    assert estimate("1") == pytest.approx(-1, abs=0.02)
    (out / "report.html").touch()
    with pytest.raises(KeyboardInterrupt):
        estimate("stop", fresh=True)
    assert "earlier answer" in invoke("table", out).stderr
    assert estimate("22", fresh=True) == pytest.approx(-2, abs=0.02)
    assert not invoke("table", out).stderr
    assert not (out / "report.html").exists()


def test_a_file_of_moments_takes_the_readers_options_and_tells_what_it_skipped(tmp_path, caplog):
    rows = "".join(f"w{week};1,{week}00\n" for week in range(1, 6))
    (tmp_path / "markets.csv").write_text(f"week;first\n{rows}Total;6,500\n")
    moments = {"file": tmp_path / "markets.csv", "use": ["first"]}
    with pytest.raises(InputError, match="put 'decimal' beside 'file'"):
        fitted(moments, {"a": [-3, 3]})
    fit = fitted(moments | {"decimal": ","}, {"a": [-3, 3]})
    assert fit.moments["target"][0] == pytest.approx(1.3)
    assert "Total" in caplog.text
