"""The results folder: what is in it, and what is refused."""

import json
import os
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow.parquet as pq
import pytest

import matchsim
from matchsim.modeling import Measures
from matchsim.study.execution import runner
from matchsim.study.results.summary import moments
from tests.driving import invoke, parts, snapshot, write_config
from tests.toy import Toy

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
    with pytest.raises(matchsim.InputError, match=r"Add 'save: \[draws\]'"):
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
    assert "28 certified" in invoke("status", out).stdout
    assert "parts/ is missing" in invoke("verify", out, status=2).stderr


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


def test_run_gives_its_own_tables_when_another_call_takes_the_folder(tmp_path, out, monkeypatch):
    alone = matchsim.run(STUDY, tmp_path / "alone", jobs=1)
    write_tables = runner.write_tables

    def then_another(*arguments):
        written = write_tables(*arguments)
        monkeypatch.setattr(runner, "write_tables", write_tables)
        matchsim.run(STUDY | {"seed": 1}, out, jobs=1)
        return written

    monkeypatch.setattr(runner, "write_tables", then_another)
    own = matchsim.run(STUDY, out, jobs=1)
    assert matchsim.load(out).manifest["config"]["seed"] == 1
    assert own.summary.equals(alone.summary)
    assert own.table("first").equals(alone.table("first"))


def test_no_study_takes_the_default_folder_of_another(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    matchsim.run(write_config(tmp_path, STUDY, "toy.yaml"), jobs=1)
    before = snapshot(tmp_path / "results" / "toy")
    paths = [matchsim.run({"model": "toy", "seed": seed}, jobs=1).path for seed in (1, 2, 1)]
    assert paths[0] == paths[2] != paths[1]
    for replications in (1, 2):
        swept = invoke("sweep", "--model", "toy", "--replications", replications, "-j", 1)
    assert "toy-sweep: 2 runs, 1 reused" in swept.stderr
    assert snapshot(tmp_path / "results" / "toy") == before


def test_tables_in_memory_equal_those_in_a_folder(out):
    simulated = matchsim.simulate(STUDY, jobs=1)
    runs, summary = simulated.runs, simulated.summary
    stored = matchsim.run(STUDY, out, jobs=1)
    assert runs.drop(columns="seconds").equals(stored.runs.drop(columns="seconds"))
    assert summary.equals(stored.summary)


def test_a_folder_named_like_a_url_and_tables_that_r_can_read(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    invoke("run", write_config(tmp_path, STUDY), "--out", "run:1", "-j", 1)
    for command in ("status", "collect", "verify"):
        invoke(command, "run:1")
    for name in ("runs", "summary", "tables/first"):
        column = pq.read_metadata(tmp_path / f"run:1/{name}.parquet").row_group(0).column(0)
        assert column.compression == "SNAPPY"


@pytest.mark.parametrize("held", ["summary.csv", "runs.parquet", "manifest.json"])
def test_a_file_that_another_program_holds_open_spoils_nothing(tmp_path, out, monkeypatch, held):
    before = matchsim.run(STUDY, out, jobs=1)
    invoke("compare", out, "--baseline", "size=2")
    replace = Path.replace

    def as_on_windows(source, target):
        if target.name == held:
            raise PermissionError(13, "Access is denied", str(source))
        return replace(source, target)

    words = ("run", write_config(tmp_path, STUDY | {"seed": 1}), "--out", out, "-j", 1)
    with monkeypatch.context() as patch:
        patch.setattr(Path, "replace", as_on_windows)
        assert f"{held}: cannot be replaced" in invoke(*words, status=2).stderr
    assert matchsim.load(out).summary.equals(before.summary)
    assert (out / "comparison.csv").exists()
    assert not list(out.rglob("*.tmp"))
    assert "0 to compute" in invoke(*words).stderr


def test_remarks_are_counted_and_cells_that_lost_runs_are_marked(tmp_path, out, monkeypatch):
    def measure(self, market, solved, run):
        findings = [f"Draw {market[0]} is odd."] if run.streams.replication > 1 else []
        return Measures({"total": market.sum()}, findings=findings)

    monkeypatch.setattr(Toy, "measure", measure)
    config = {"model": "toy", "replications": 4, "grid": {"trouble": ["none", "uncertified"]}}
    done = invoke("run", write_config(tmp_path, config), "--out", out, "-j", 1, status=1)
    invoke("figures", out)
    page = (out / "report.html").read_text("utf-8")
    for text in (done.stderr, invoke("status", out, status=1).stdout, page):
        assert "4 runs certified with a remark, first at trouble=none, replication 2: Draw" in text
    rows = [line.split() for line in done.stdout.splitlines() if line.startswith("  ")]
    assert [(row[0], row[-1] == "*") for row in rows[1:]] == [
        ("none", False),
        ("uncertified", True),
    ]


def test_results_in_a_notebook(out):
    grid = {"trouble": ["none", "raise"], "diary": [None], "shift": [1 / 3]}
    with pytest.warns(matchsim.UncertifiedWarning):
        results = matchsim.run(STUDY | {"grid": grid}, out / "<b>", jobs=1)
    page = results._repr_html_()
    assert f"<td>{results.summary['mean'][0]:.4g}</td>" in page
    assert ("<td>1 *</td>" in page, "<b>" in page) == (True, False)
    assert results.runs["count"].dtype == "Int64"
