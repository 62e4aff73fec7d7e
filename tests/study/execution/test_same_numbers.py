"""However a study is run, its numbers are the same."""

import pandas as pd
import pytest

import matchsim
from matchsim.study.results import run_tables
from tests.driving import assert_same_results, finish, invoke, snapshot, start, write_config

STUDY = {
    "model": "buyer_seller",
    "seed": 1,
    "replications": 8,
    "params": {"sellers": 40},
    "grid": {"theta": [0.5, 2], "elb": [1, 3]},
    "save": ["sellers", "buyers"],
}


@pytest.fixture(scope="module")
def serial(tmp_path_factory):
    return matchsim.run(STUDY, tmp_path_factory.mktemp("serial"), jobs=1)


def test_replications_differ(serial):
    assert serial.runs["surplus"].is_unique


@pytest.mark.parametrize("jobs", [2, 3])
def test_workers(serial, out, jobs):
    matchsim.run(STUDY, out, jobs=jobs)
    assert_same_results(serial.path, out)


@pytest.mark.parametrize("order", [(0, 1, 2), (2, 0, 1, 0)])
def test_shards_in_any_order(serial, tmp_path, out, order, monkeypatch):
    config = write_config(tmp_path, STUDY)
    for index in order:
        invoke("run", config, "--out", out, "--shard", f"{index}/3", "--jobs", 1)
    assert [path.name for path in out.iterdir()] == ["parts"]
    # Small batches send the tables through the temporary files.
    monkeypatch.setattr(run_tables, "BATCH_CELLS", 1000)
    invoke("collect", out)
    assert_same_results(serial.path, out)
    assert not list(out.rglob("*.tmp"))


@pytest.mark.parametrize("with_input", [False, True])
def test_dask(tmp_path, out, with_input):
    distributed = pytest.importorskip("distributed")
    study = STUDY
    if with_input:
        (tmp_path / "links.csv").write_text("buyer,seller,value\nA,x,5\nB,x,3\nB,y,3\n")
        grid = {"reserve_floor": [0, 4]}
        study = {"model": "buyer_seller", "input": str(tmp_path / "links.csv"), "grid": grid}
    matchsim.run(study, tmp_path / "here", jobs=1)
    with (
        distributed.LocalCluster(
            n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address=None
        ) as cluster,
        distributed.Client(cluster) as client,
    ):
        invoke(
            "run", write_config(tmp_path, study), "--out", out, "--dask", cluster.scheduler_address
        )
        used = client.run(lambda: "matchsim.study.execution.chunks" in __import__("sys").modules)
    assert any(used.values())
    assert_same_results(tmp_path / "here", out)


def test_the_same_cells_inside_a_wider_grid(serial, out):
    grid = {"elb": [5, 3, 1], "theta": [2, 1, 0.5]}
    wider = matchsim.run(STUDY | {"grid": grid, "replications": 9}, out, jobs=1)
    inner = wider.runs.set_index("run_id").loc[serial.runs["run_id"]].reset_index()
    pd.testing.assert_frame_equal(
        *(runs.drop(columns=["cell", "seconds"]) for runs in (inner, serial.runs)), check_exact=True
    )


def test_two_processes_on_one_folder(serial, tmp_path, out):
    words = ("run", write_config(tmp_path, STUDY), "--out", out, "--jobs", 1)
    for process in [start(*words), start(*words)]:
        assert "Traceback" not in finish(process)
        assert process.returncode == 0
    assert_same_results(serial.path, out)


def test_adding_save_gives_complete_tables(serial, out):
    matchsim.run(STUDY | {"save": []}, out, jobs=1)
    matchsim.run(STUDY, out, jobs=1)
    assert_same_results(serial.path, out)
    assert len(matchsim.load(out).table("sellers")) == 32 * 40


def test_dropping_save_computes_nothing_and_drops_the_table(tmp_path, out):
    matchsim.run(STUDY, out, jobs=1)
    config = write_config(tmp_path, STUDY | {"save": []})
    assert "0 to compute" in invoke("run", config, "--out", out).stderr
    assert not (out / "tables" / "sellers.parquet").exists()


def test_a_finished_study_is_left_as_it_is(serial):
    before = snapshot(serial.path)
    matchsim.run(STUDY, serial.path)
    assert snapshot(serial.path) == before
