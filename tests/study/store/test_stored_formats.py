"""Folders that earlier releases wrote still open, whole. Never write these folders again."""

import json
import shutil
from pathlib import Path

import pytest

import matchsim
from matchsim.study.store.first_release import upgraded_record
from tests.driving import assert_same_results, invoke

FORMAT_1 = Path(__file__).parents[1] / "format_1"
# Configs of every model, with the first run id of each cell and the columns that matchsim 0.1 gave.
RECORDS = json.loads(Path(__file__).with_name("first_release_cases.json").read_bytes())
SURPLUS = [305.7884285249563, 366.42142486826236, 383.8249190420066, 388.55109404560324]


def test_format_1_opens():
    results = matchsim.load(FORMAT_1)
    assert list(results.runs["surplus"]) == SURPLUS
    assert (results.runs.shape, results.summary.shape) == ((4, 66), (76, 14))
    assert len(results.table("matched_values")) == 200
    assert results.table("sellers")["min_price"].sum() == pytest.approx(549.818267368749)


def test_format_1_is_compared_drawn_and_resumed(out):
    shutil.copytree(FORMAT_1, out)
    assert "up to date" in invoke("status", out).stdout
    assert "4 of 4 stored runs" in invoke("verify", out, "-j", 1).stdout
    invoke("collect", out)
    assert_same_results(FORMAT_1, out)
    invoke("compare", out, "--baseline", "theta=1")
    invoke("figures", out, "--metric", "surplus")
    before = matchsim.load(out)
    after = matchsim.run(before.manifest["config"] | {"replications": 3}, out, jobs=1)
    reused = after.runs[after.runs["replication"] < 2]
    assert list(reused["run_id"]) == list(before.runs["run_id"])
    assert list(reused["surplus"]) == SURPLUS


@pytest.mark.parametrize("name", RECORDS)
def test_an_early_record_names_its_runs_though_defaults_and_numbers_have_changed(name):
    then = RECORDS[name]
    record = upgraded_record(then, Path())
    assert record.run_ids.to_pylist()[:: record.replications] == then["run_ids"]
    assert " ".join(record.parameters) == then["parameters"]
