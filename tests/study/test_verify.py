import pandas as pd
import pyarrow as pa
import pytest

import matchsim
from matchsim.study.store.parts import stamped, write_part
from matchsim.system.files import read_parquet
from tests.driving import invoke, parts, snapshot, write_config

STUDY = {"model": "toy", "replications": 15, "grid": {"size": [0, 2]}, "save": ["draws"]}


@pytest.fixture(autouse=True)
def study(toy, out):
    matchsim.run(STUDY, out, jobs=1)


def rewrite_store(out, change):
    """As if a faulty solver had stored the runs: the part's name matches its content."""
    rows = pa.concat_tables(map(read_parquet, parts(out)))
    listed = rows.to_pylist()
    change(next(row for row in listed if row["replication"] == 4 and row["metric:count"]))
    for path in parts(out):
        path.unlink()
    write_part(out / "parts", stamped(pa.Table.from_pylist(listed, rows.schema)))


def nudge_total(factor):
    return lambda row: row.update({"metric:total": row["metric:total"] * factor})


def test_an_honest_study_verifies_and_is_not_touched(out):
    before = snapshot(out)
    assert (
        "20 of 30 stored runs recomputed, equal to the bit" in invoke("verify", out, "-j", 1).stdout
    )
    assert "30 of 30" in invoke("verify", out, "--all", "-j", 1).stdout
    assert snapshot(out) == before


@pytest.mark.parametrize(
    ("change", "named"),
    [
        (nudge_total(1 + 1e-15), "total is stored as"),
        (lambda row: row.update({"metric:count": None}), "count is stored as None"),
        (lambda row: row["table:draws"][1].update(value=7.0), "its table draws differs"),
        (lambda row: row["table:draws"].pop(), "its table draws differs"),
    ],
)
def test_a_changed_stored_number_is_caught(out, change, named):
    rewrite_store(out, change)
    report = invoke("verify", out, "--all", "-j", 1, status=1).stdout
    assert f"size=2, replication 4: {named}" in report
    assert "1 problem" in report


@pytest.mark.parametrize(("factor", "status"), [(1 + 1e-13, 0), (1 + 1e-6, 1)])
def test_another_platform_gets_a_tolerance(out, factor, status, monkeypatch):
    monkeypatch.setattr("matchsim.study.store.parts.versions", lambda: {"platform": "Another"})
    rewrite_store(out, nudge_total(factor))
    invoke("verify", out, "--all", "-j", 1, status=status)


def test_an_edited_table_is_caught_whatever_the_sample(out):
    runs = pd.read_parquet(out / "runs.parquet")
    runs.loc[20, "total"] += 1
    runs.to_parquet(out / "runs.parquet")
    assert "runs.parquet" in invoke("verify", out, "--sample", 1, status=1).stdout


def test_a_damaged_manifest_does_not_verify(out):
    (out / "manifest.json").write_text("{")
    assert "manifest.json" in invoke("verify", out, "--sample", 1, status=1).stdout


def test_tables_of_an_earlier_config_do_not_pass_for_current(out, tmp_path, caplog):
    invoke(
        "run", write_config(tmp_path, STUDY | {"seed": 1}), "--out", out, "--shard", "0/1", "-j", 1
    )
    assert "matchsim collect" in invoke("verify", out, "--sample", 1, status=1).stdout
    matchsim.load(out)
    assert "earlier config" in caplog.text
