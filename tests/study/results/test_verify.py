import json

import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

import matchsim
from matchsim.study.store.parts import stamped, write_part
from matchsim.system.files import file_hash
from matchsim.system.parquet import read_parquet
from tests.driving import invoke, parts, snapshot, write_config
from tests.toy import Toy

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
    invoke("collect", out)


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


def edit_manifest(out, change):
    manifest = json.loads((out / "manifest.json").read_text())
    change(manifest)
    (out / "manifest.json").write_text(json.dumps(manifest))


@pytest.mark.parametrize(
    ("key", "entry"),
    [("config", {"seed": 9}), ("counts", {"failed": 1}), ("versions", {"numpy": "1"})],
)
def test_an_edited_manifest_is_caught(out, key, entry):
    edit_manifest(out, lambda manifest: manifest[key].update(entry))
    assert f"its '{key}'" in invoke("verify", out, "--sample", 1, status=1).stdout
    assert "not up to date" in invoke("status", out).stdout


def test_an_edited_record_is_caught(out):
    [path] = out.glob("parts/_study-*.json")
    path.write_text(path.read_text().replace('"seed": 0', '"seed": 1'))
    assert "damaged or changed" in invoke("verify", out, status=2).stderr
    assert len(matchsim.run(STUDY, out, jobs=1).runs) == 30
    invoke("verify", out, "--sample", 1)


@pytest.mark.parametrize(
    ("name", "column"),
    [
        ("runs.parquet", "total"),
        ("runs.parquet", "shift"),
        ("summary.parquet", "se"),
        ("summary.csv", "mean"),
        ("tables/draws.parquet", "value"),
        ("tables/first.parquet", None),
    ],
)
def test_an_edited_table_is_caught_though_its_hash_was_updated(out, name, column):
    if name.endswith(".csv"):
        (out / name).write_text((out / name).read_text().replace(",15,0,0,2.0,", ",15,0,0,2.1,"))
    else:
        table = read_parquet(out / name)
        rows = table.to_pylist()
        if column:
            rows[-1][column] += 1e-7
        pq.write_table(
            pa.Table.from_pylist(rows if column else rows[:-1], table.schema), out / name
        )
    edit_manifest(out, lambda manifest: manifest["files"].update({name: file_hash(out / name)}))
    assert f"{name} does not agree" in invoke("verify", out, "--sample", 1, status=1).stdout


def test_only_corrected_cells_are_named_and_the_others_are_recomputed(out, monkeypatch):
    monkeypatch.setattr(Toy, "results_version", lambda self, params, table: 1 + params.size)
    report = invoke("verify", out, "--all", "-j", 1, status=1).stdout
    assert "corrected these numbers since they were stored: 15 runs in 1 cell (size=2)" in report
    assert "15 of 30 stored runs recomputed" in report


def test_the_manifest_has_the_versions_that_computed(out, monkeypatch):
    monkeypatch.setattr("matchsim.study.store.parts.versions", lambda: {"numpy": "0.9"})
    assert matchsim.run(STUDY, out, jobs=1, fresh=True).manifest["versions"] == {"numpy": "0.9"}
    monkeypatch.setattr("matchsim.study.store.parts.versions", lambda: {"numpy": "1.0"})
    matchsim.run(STUDY | {"replications": 16}, out, jobs=1)
    monkeypatch.undo()
    invoke("collect", out)
    assert matchsim.load(out).manifest["versions"] == {"numpy": "0.9, 1.0"}
