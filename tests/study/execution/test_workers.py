"""Workers and clusters that misbehave."""

import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import nullcontext

import pytest

import matchsim
from matchsim.study.execution import runner
from matchsim.study.execution.workers import local_workers
from matchsim.study.store.parts import made_with
from matchsim.system.parquet import read_parquet
from tests.driving import parts, wait_until
from tests.toy import work_done

pytestmark = pytest.mark.usefixtures("toy")


@pytest.fixture
def cluster():
    """One worker with one thread, which must still do the work itself."""
    distributed = pytest.importorskip("distributed")
    with distributed.LocalCluster(
        n_workers=1,
        threads_per_worker=1,
        host="127.0.0.1",
        dashboard_address=None,
        silence_logs=60,
        scheduler_kwargs={"allowed_failures": 0},
    ) as started:
        yield started


def test_a_run_that_kills_its_dask_worker_fails_alone(cluster, out):
    config = {"model": "toy", "replications": 3, "params": {"trouble": "die"}}
    with pytest.warns(matchsim.UncertifiedWarning):
        runs = matchsim.run(config, out, dask=cluster.scheduler_address).runs
    assert list(runs["status"]) == ["certified", "failed", "certified"]


def test_a_lost_cluster_keeps_finished_runs_under_their_workers_stamp(
    cluster, out, tmp_path, monkeypatch
):
    monkeypatch.setattr("matchsim.study.store.parts.versions", lambda: {"platform": "the driver's"})
    diary = tmp_path / "diary.txt"
    config = {"model": "toy", "replications": 5000, "params": {"pause": 0.05, "diary": str(diary)}}
    closer = threading.Thread(
        target=lambda: (wait_until(lambda: len(work_done(diary)) > 20), cluster.close())
    )
    closer.start()
    with pytest.raises(matchsim.MatchsimError, match="same command resumes"):
        matchsim.run(config, out, dask=cluster.scheduler_address)
    closer.join()
    assert "numpy" in made_with(read_parquet(parts(out)[0]).schema)


def test_studies_in_two_threads(tmp_path):
    config = {"model": "toy", "replications": 20, "params": {"pause": 0.02}}
    with ThreadPoolExecutor() as threads:
        one, other = threads.map(
            lambda jobs: matchsim.run(config, tmp_path / str(jobs), jobs=jobs), (2, 3)
        )
    assert one.summary.equals(other.summary)


@pytest.mark.parametrize("dask", [None, "unused"])
@pytest.mark.parametrize("jobs", [0, 1.5, True])
def test_bad_jobs_are_refused_before_anything_is_written(toy, out, monkeypatch, jobs, dask):
    monkeypatch.setattr(runner, "dask_workers", lambda address: nullcontext(local_workers(1)))
    with pytest.raises(matchsim.InputError, match="jobs must be a whole number"):
        matchsim.run({"model": "toy"}, out, jobs=jobs, dask=dask)
    assert not out.exists()
