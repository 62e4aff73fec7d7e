"""A Dask cluster that loses its workers."""

import threading

import pytest

import matchsim
from matchsim.study.execution import dask_workers
from tests.driving import parts, wait_until
from tests.toy import work_done


@pytest.mark.usefixtures("toy")
def test_a_deserted_cluster_is_reported_and_finished_runs_are_kept(
    out, tmp_path, monkeypatch, caplog
):
    distributed = pytest.importorskip("distributed")
    monkeypatch.setattr(dask_workers, "_POLL_SECONDS", 0.1)
    monkeypatch.setattr(dask_workers, "_DESERTED_SECONDS", 0.5)
    diary = tmp_path / "diary.txt"
    config = {"model": "toy", "replications": 5000, "params": {"pause": 0.05, "diary": str(diary)}}
    with distributed.LocalCluster(
        n_workers=1, threads_per_worker=1, host="127.0.0.1", dashboard_address=None, silence_logs=60
    ) as cluster:
        leaver = threading.Thread(
            target=lambda: (wait_until(lambda: len(work_done(diary)) > 20), cluster.scale(0))
        )
        leaver.start()
        with pytest.raises(matchsim.MatchsimError, match=r"no workers left.*same command resumes"):
            matchsim.run(config, out, dask=cluster.scheduler_address)
        leaver.join()
    assert "no workers. Waiting" in caplog.text
    assert parts(out)
