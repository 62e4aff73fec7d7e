"""Files and reading stay in proportion to the shards."""

import numpy as np
import pyarrow as pa
import pytest

import matchsim
from matchsim.study.store import inventory
from matchsim.study.store import parts as store
from matchsim.study.store.folder import Folder
from matchsim.system.parquet import read_parquet
from tests.driving import assert_same_results, invoke, parts, write_config

pytestmark = pytest.mark.usefixtures("toy")
STUDY = {"model": "toy", "replications": 24}


def test_a_long_writer_keeps_few_files_and_every_row(out, monkeypatch):
    monkeypatch.setattr(store, "_SMALL_BYTES", 16)
    monkeypatch.setattr(store, "PART_BYTES", 8 * 100)
    (out / "parts").mkdir(parents=True)
    with store.writing_parts(out / "parts") as writer:
        for number in range(200):
            writer.add(store.stamped(pa.table({"number": [number]})))
            writer.commit()
            assert len(parts(out)) <= 8
    stored = pa.concat_tables(map(read_parquet, parts(out)))
    assert sorted(stored["number"].to_pylist()) == list(range(200))
    assert len(parts(out)) == 2


def test_a_shard_opens_no_part_of_its_fellows_and_collect_merges(tmp_path, out, monkeypatch):
    config = write_config(tmp_path, STUDY)
    for index in range(12):
        invoke("run", config, "--out", out, "--shard", f"{index}/12", "-j", 1)
    opened = set()
    monkeypatch.setattr(
        inventory, "intact_content", lambda path: opened.add(path) or store.intact_content(path)
    )
    assert "2 reused" in invoke("run", config, "--out", out, "--shard", "1/12").stderr
    assert (len(parts(out)), len(opened)) == (12, 1)
    assert "8 reused" in invoke("run", config, "--out", out, "--shard", "1/3").stderr
    invoke("collect", out)
    assert len(parts(out)) == 1
    assert "2 reused" in invoke("run", config, "--out", out, "--shard", "1/12").stderr
    matchsim.run(STUDY, tmp_path / "whole", jobs=1)
    assert_same_results(tmp_path / "whole", out)


def test_a_reader_outlives_the_parts_that_a_writer_replaces(out, monkeypatch):
    matchsim.run(STUDY, out, jobs=1)
    [path] = parts(out)
    rows, folder = read_parquet(path), Folder(out)
    path.unlink()
    writer, halves = store.PartWriter(folder.parts, ""), [rows.slice(12)]
    writer.add(rows.slice(0, 12))
    writer.commit()

    def replaced_just_before(path):
        if halves:
            writer.add(halves.pop())
            writer.commit()
        return store.intact_content(path)

    monkeypatch.setattr(inventory, "intact_content", replaced_just_before)
    found = inventory.take_inventory(folder.stored_record(), folder)
    writer.commit(last=True)
    [(_, again)] = found.read(np.arange(24), ["run_id"])
    assert again["run_id"].equals(rows["run_id"])
