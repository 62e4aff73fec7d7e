"""The results folder: what is in it, and what is refused."""

import json
import os
import shutil

import numpy as np
import pandas as pd
import pytest

import matchsim
from matchsim.study.results.summary import moments
from tests.driving import invoke, parts, snapshot, write_config

pytestmark = pytest.mark.usefixtures("toy")
STUDY = {"model": "toy", "replications": 7, "grid": {"size": [2, 0], "values.high": [1, 5]}}


def test_the_columns_of_runs(out):
    matchsim.run(STUDY, out, jobs=1)
    runs = pd.read_parquet(out / "runs.parquet")
    assert list(runs.columns) == [
        *("run_id", "cell", "size", "shift", "values.dist", "values.low", "values.high", "trouble"),
        *("pause", "calibrated", "diary", "replication", "status", "message", "seconds"),
        *("total", "count", "largest"),
    ]
    assert list(runs["cell"] * 7 + runs["replication"]) == list(range(28))
    assert (runs["size"].dtype, runs["count"].dtype, runs["shift"].dtype) == (
        "int64",
        "int64",
        "float64",
    )
    assert list(runs["largest"].isna()) == [False] * 14 + [True] * 14


def test_the_summary_agrees_with_numpy(out):
    results = matchsim.run(STUDY, out, jobs=1)
    assert list(results.summary.columns[:4]) == ["cell", "size", "values.high", "metric"]
    for row in results.summary.itertuples():
        values = results.runs.loc[results.runs["cell"] == row.cell, row.metric].dropna()
        assert (row.n, row.n_null, row.n_excluded) == (len(values), 7 - len(values), 0)
        found = [row.mean, row.sd, row.se, row.p5, row.p25, row.p50, row.p75, row.p95]
        if values.empty:
            assert np.isnan(found).all()
            continue
        percentiles = np.percentile(values, [5, 25, 50, 75, 95], method="inverted_cdf")
        assert found == pytest.approx([values.mean(), values.std(), values.sem(), *percentiles])
    from_csv = pd.read_csv(out / "summary.csv", engine="pyarrow")
    pd.testing.assert_frame_equal(from_csv, results.summary, check_dtype=False, check_exact=True)


def test_moments_of_awkward_values():
    found = moments(np.array([[0.1, 0.1, 0.1], [1, -np.inf, 2], [1e200, 3e200, np.nan]]))
    assert list(found["mean"]) == [0.1, -np.inf, 2e200]
    assert found["sd"] == pytest.approx([0, np.nan, 2**0.5 * 1e200], nan_ok=True, abs=0)


def test_saved_tables_belong_to_their_runs(out):
    results = matchsim.run(STUDY | {"save": "draws"}, out, jobs=1)
    totals = results.table("draws").groupby(["run_id", "cell", "replication"])["value"].sum()
    joined = results.runs.merge(totals.reset_index())
    assert len(joined) == 14
    assert list(joined["value"]) == pytest.approx(list(joined["total"]))
    assert "28 certified" in repr(results)


def test_a_table_that_was_not_kept(out):
    with pytest.raises(matchsim.InputError, match="Add it to 'save'"):
        matchsim.run(STUDY, out, jobs=1).table("draws")


@pytest.mark.parametrize("name", ["runs.parquet", "summary.parquet", "tables/first.parquet"])
def test_tables_that_do_not_belong_together_are_refused_and_rebuilt(tmp_path, out, name):
    matchsim.run(STUDY, out, jobs=1)
    matchsim.run(STUDY | {"seed": 1}, tmp_path / "other", jobs=1)
    shutil.copy(tmp_path / "other" / name, out / name)
    with pytest.raises(matchsim.InputError, match="matchsim collect"):
        matchsim.load(out).table("first")
    assert "not up to date" in invoke("status", out).stdout
    invoke("collect", out)
    assert len(matchsim.load(out).table("first")) == 14


def test_results_open_without_their_parts_or_their_model(out, monkeypatch):
    matchsim.run(STUDY, out, jobs=1)
    shutil.rmtree(out / "parts")
    monkeypatch.undo()
    assert len(matchsim.load(out).runs) == 28


def test_an_unfinished_study_is_collected_on_request_only(tmp_path, out):
    invoke("run", write_config(tmp_path, STUDY), "--out", out, "--shard", "1/4", "--jobs", 1)
    assert "21 of 28 runs are missing" in invoke("collect", out, status=2).stderr
    with pytest.raises(matchsim.InputError, match="--partial"):
        matchsim.load(out)
    invoke("collect", out, "--partial")
    results = matchsim.load(out)
    assert (len(results.runs), results.manifest["counts"]["missing"]) == (7, 21)
    assert set(results.summary[["n", "n_null", "n_excluded"]].sum(axis=1)) == {7}
    assert len(pd.read_parquet(out / "parts")) == 7


@pytest.mark.parametrize("name", ["thesis.tex", "manifest.json", "parts/list.txt"])
def test_a_folder_that_is_not_ours_is_left_untouched(tmp_path, out, name):
    (out / name).parent.mkdir(parents=True)
    (out / name).write_text("{}")
    before = snapshot(out)
    words = ("run", write_config(tmp_path, STUDY), "--out", out, "--fresh")
    assert "not a study's results" in invoke(*words, status=2).stderr
    assert snapshot(out) == before


@pytest.mark.parametrize("pattern", ["manifest.json", "parts/_study-*.json"])
def test_a_newer_format_is_left_untouched(tmp_path, out, pattern):
    matchsim.run(STUDY, out, jobs=1)
    [path] = out.glob(pattern)
    path.write_text(json.dumps(json.loads(path.read_text()) | {"format_version": 2}))
    before = snapshot(out)
    run = ("run", write_config(tmp_path, STUDY), "--out")
    for words in (run, ("collect",), ("status",), ("verify",), ("figures",)):
        assert "Upgrade matchsim" in invoke(*words, out, status=2).stderr
    assert snapshot(out) == before
    assert parts(out)


def test_what_a_killed_process_left_long_ago_is_removed(out):
    matchsim.run(STUDY, out, jobs=1)
    file, folder, recent = out / "parts" / ".a.tmp", out / "tables" / ".b.tmp", out / ".c.tmp"
    folder.mkdir()
    for path in (file, folder / "0", recent):
        path.touch()
    for path in (file, folder):
        os.utime(path, (0, 0))
    matchsim.run(STUDY, out, jobs=1)
    assert list(out.rglob("*.tmp")) == [recent]
