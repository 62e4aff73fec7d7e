"""``simulate`` and ``solve_for``."""

import importlib
import sys

import pandas as pd
import pytest

import matchsim
from matchsim import InputError
from matchsim.modeling import Distribution
from tests.driving import invoke, write_config
from tests.toy import work_done


def test_simulate_gives_runs_tables_and_writes_nothing(toy, tmp_path, out, monkeypatch):
    config = {"model": "toy", "replications": 5, "grid": {"size": [0, 2], "calibrated": [True]}}
    monkeypatch.chdir(tmp_path)
    simulated = matchsim.simulate(config, jobs=1)
    assert not list(tmp_path.iterdir())
    stored = matchsim.run(config, out, jobs=1)
    pd.testing.assert_frame_equal(simulated.summary, stored.summary, check_exact=True)
    pd.testing.assert_frame_equal(
        *(one.runs.drop(columns="seconds") for one in (simulated, stored))
    )


def test_workers_run_the_functions_that_are_in_memory(toy, tmp_path, monkeypatch):
    monkeypatch.syspath_prepend(tmp_path)
    (tmp_path / "edited_later.py").write_text("def level(): return 1")
    beside = importlib.import_module("edited_later")
    (tmp_path / "edited_later.py").write_text("def level(): return 2222")
    config = {"model": lambda rng: {"x": beside.level()}, "replications": 6}
    assert set(matchsim.simulate(config, jobs=2).runs["x"]) == {1}
    del sys.modules["edited_later"]
    with pytest.raises(InputError, match=r"FILE\.py:NAME"):
        matchsim.run(config, tmp_path / "out")
    config = {"model": "toy", "metrics": {"rows": lambda tables: len(tables["draws"])}}
    assert matchsim.simulate(config, jobs=1).runs["rows"][0] == 3


def market(rng, price: float = 1.0, firms: int = 1, demand: float = 10.0):
    return {"excess": demand - price * firms, "margin": price - 2, "noisy": price + rng.normal()}


def solved(solve_for, **more):
    return matchsim.simulate({"model": market, "solve_for": solve_for, **more}, jobs=1).runs


def test_each_cell_meets_its_target():
    target = {"metric": "excess", "equals": 1, "between": [0, 50]}
    runs = solved({"price": target}, grid={"demand": [4, 10]}, params={"firms": 3})
    assert list(runs["price"]) == pytest.approx([1, 3])
    assert list(runs["excess"]) == pytest.approx([1, 1])


def test_two_targets_are_met_together_and_a_count_takes_the_nearest(caplog):
    price = {"metric": "margin", "equals": 0, "between": [0, 9]}
    firms = {"metric": "excess", "equals": 0.6, "between": [1, 20]}
    runs = solved({"price": price, "firms": firms})
    assert (runs["price"][0], runs["firms"][0]) == (pytest.approx(2), 5)
    assert "excess jumps over 0.6" in caplog.text


def test_the_pilot_draws_depend_on_the_seed_alone():
    solve_for = {"price": {"metric": "noisy", "equals": 5, "between": [0, 9], "draws": 50}}
    few, many = (solved(solve_for, replications=count)["price"] for count in (1, 7))
    assert set(few) == set(many) != set(solved(solve_for, seed=1)["price"])
    assert few[0] == pytest.approx(5, abs=0.5)


def test_a_range_without_the_target_gives_both_ends():
    with pytest.raises(InputError, match="it is 9 at 1 and 8 at 2"):
        solved({"price": {"metric": "excess", "equals": 0, "between": [1, 2]}})


def test_a_value_is_found_once_and_is_the_same_on_every_shard(toy, tmp_path, out):
    diary = str(tmp_path / "diary")
    config = {
        "model": "toy",
        "replications": 2,
        "params": {"diary": diary},
        "grid": {"size": [2, 4]},
    }
    config["solve_for"] = {"shift": {"metric": "total", "equals": 9, "between": [0, 9]}}
    path = write_config(tmp_path, config)
    invoke("run", path, "--out", out, "--shard", "0/2", "-j", 1)
    done = len(work_done(diary))
    invoke("run", path, "--out", out, "--shard", "1/2", "-j", 1)
    assert len(work_done(diary)) == done + 2
    invoke("collect", out)
    invoke("verify", out, "--all")
    columns = ["run_id", "shift", "total"]
    assert matchsim.load(out).runs[columns].equals(matchsim.simulate(path, jobs=1).runs[columns])
    assert "Shift" in invoke("table", out).stdout


def test_a_value_that_is_found_is_in_the_summary_or_its_name_is_refused():
    def model(rng, law: Distribution = 1, n: int = 1):
        level = law.draw(rng, 1)[0]
        return {"level": level, "loss": level if rng.random() < 0.5 else float("inf")}

    def summary(name, metric):
        solve_for = {name: {"metric": metric, "equals": 3, "between": [1, 9]}}
        return matchsim.simulate({"model": model, "solve_for": solve_for}, jobs=1).summary

    assert summary("law", "level")["law.value"][0] == pytest.approx(3)
    with pytest.raises(InputError, match="column 'n' of its own"):
        summary("n", "level")
    with pytest.raises(InputError, match="loss is infinite"):
        summary("law", "loss")


def test_plot_and_compare_take_a_simulation(toy, out):
    config = {"model": "toy", "replications": 4, "grid": {"shift": [0, 1, 2]}}
    stored, simulated = matchsim.run(config, out, jobs=1), matchsim.simulate(config, jobs=1)
    tables = [matchsim.compare(one, {"shift": 0}).comparison for one in (stored, simulated)]
    pd.testing.assert_frame_equal(*tables)
    metric = stored.manifest["headline"][0]
    lines = [matchsim.plot(one, metric).lines[0].get_xydata() for one in (stored, simulated)]
    assert lines[0].tolist() == lines[1].tolist()
    assert "in memory" in simulated._repr_html_()
    with pytest.raises(matchsim.InputError, match=r"save: \[payoffs\].*matchsim\.run"):
        matchsim.compare(simulated, {"shift": 0}, by="value")
