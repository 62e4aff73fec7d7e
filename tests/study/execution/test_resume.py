"""A study survives whatever stops it, and computes nothing twice."""

import os
import signal
import sys

import psutil
import pytest

import matchsim
from matchsim.modeling import Metric
from tests.driving import (
    assert_same_results,
    finish,
    invoke,
    parts,
    start,
    wait_until,
    write_config,
)
from tests.toy import Toy, work_done

pytestmark = pytest.mark.usefixtures("toy")
posix_only = pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX signals and limits")
COMMIT_OFTEN = "from matchsim.study.store import parts; parts.COMMIT_SECONDS = 0.05"


@pytest.fixture
def diary(tmp_path):
    return tmp_path / "diary.txt"


@pytest.fixture
def study(diary):
    def make(replications=3, seed=0, shift=(0, 1), **params):
        return {
            "model": "toy",
            "seed": seed,
            "replications": replications,
            "params": {"diary": str(diary), **params},
            "grid": {"shift": list(shift)},
            "save": ["draws"],
        }

    return make


def is_gone(process):
    try:
        return not process.is_running() or process.status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


@posix_only
@pytest.mark.parametrize("jobs", [1, 2])
@pytest.mark.parametrize("name", ["SIGINT", "SIGTERM", "SIGKILL"])
def test_stopped_and_resumed(study, tmp_path, out, name, jobs):
    config = write_config(tmp_path, study(replications=40, pause=0.03))
    heeding = f"{COMMIT_OFTEN}; import signal; signal.signal(2, signal.default_int_handler)"
    process = start("run", config, "--out", out, "-j", jobs, before=heeding, start_new_session=True)
    wait_until(lambda: parts(out))
    workers = psutil.Process(process.pid).children()
    # A terminal sends Ctrl-C to the whole group, which is this process's own.
    (os.killpg if name == "SIGINT" else os.kill)(process.pid, getattr(signal, name))
    errors = finish(process)
    wait_until(lambda: all(map(is_gone, workers)))
    if name != "SIGKILL":
        assert process.returncode == 130
        assert "Interrupted" in errors
        assert "Traceback" not in errors
    assert "unfinished" in invoke("status", out).stdout
    assert "none reused" not in invoke("run", config, "--out", out, "--jobs", 1).stderr
    matchsim.run(config, tmp_path / "whole", jobs=1)
    assert_same_results(tmp_path / "whole", out)


@posix_only
def test_a_full_disk(study, tmp_path, out):
    config = write_config(tmp_path, study(size=20_000))
    invoke("run", config, "--out", out, "--jobs", 1, "--shard", "0/2")
    no_room = "import resource; resource.setrlimit(resource.RLIMIT_FSIZE, (50_000, 50_000))"
    process = start("run", config, "--out", out, "--jobs", 1, before=no_room)
    errors = finish(process)
    assert (process.returncode, "is full" in errors, "Traceback" in errors) == (1, True, False)
    assert not list(out.rglob("*.tmp"))
    assert "3 reused" in invoke("run", config, "--out", out, "--jobs", 1).stderr
    matchsim.run(config, tmp_path / "whole", jobs=1)
    assert_same_results(tmp_path / "whole", out)


@posix_only
def test_a_worker_that_dies_once_costs_nothing(study, out):
    runs = matchsim.run(study(trouble="die_once"), out, jobs=2).runs
    assert list(runs["status"]) == ["certified"] * 6


@posix_only
def test_only_the_run_that_kills_its_worker_fails(study, out):
    with pytest.warns(matchsim.UncertifiedWarning):
        runs = matchsim.run(study(trouble="die", shift=[0], replications=6), out, jobs=2).runs
    assert list(runs.loc[runs["status"] != "certified", "replication"]) == [1]
    assert "died" in runs["message"][1]


def test_failed_runs_are_tried_again_and_uncertified_ones_are_not(study, tmp_path, out, diary):
    config = study(shift=[0])
    config["grid"]["trouble"] = ["raise", "uncertified"]
    words = ("run", write_config(tmp_path, config), "--out", out, "--jobs", 1)
    errors = invoke(*words, status=1).stderr
    assert "1 run failed, first at shift=0, trouble=raise, replication 1: ZeroDivision" in errors
    results = matchsim.load(out)
    assert list(results.runs["status"][[1, 4]]) == ["failed", "uncertified"]
    assert list(results.runs["total"][[1, 4]].isna()) == [True, False]
    assert set(results.summary["n"]) == {2}
    assert set(results.summary["n_excluded"]) == {1}
    invoke(*words, status=1)
    assert work_done(diary)[6:] == ["run 0.0 1"]
    assert "It is spoiled." in invoke("status", out, status=1).stdout


def test_widening_computes_only_the_new_runs(study, out, diary):
    matchsim.run(study(calibrated=True), out, jobs=1)
    results = matchsim.run(study(calibrated=True, shift=[1, 2], replications=4), out, jobs=1)
    work = work_done(diary)
    assert work.count("prepare") == 3
    assert len(work) - 3 == len(set(work) - {"prepare"}) == 3 + 4 + 4
    assert list(results.runs["shift"]) == [1] * 4 + [2] * 4


def test_a_cell_that_cannot_be_prepared_fails_alone(study, out):
    config = study(calibrated=True, shift=[0])
    config["grid"]["trouble"] = ["unprepared", "none"]
    with pytest.warns(matchsim.UncertifiedWarning):
        runs = matchsim.run(config, out, jobs=1).runs
    assert list(runs["status"]) == ["failed"] * 3 + ["certified"] * 3


def test_a_changed_seed_reuses_nothing(study, tmp_path, out):
    config = write_config(tmp_path, study(shift=range(4), replications=1))
    invoke("run", config, "--out", out, "--shard", "0/2", "--jobs", 1)
    assert "none reused" in invoke("run", config, "--out", out, "--set", "seed=2", "-j", 1).stderr
    matchsim.run(study(shift=range(4), replications=1, seed=2), tmp_path / "clean", jobs=1)
    assert_same_results(tmp_path / "clean", out)
    assert "2 reused" in invoke("run", config, "--out", out, "--jobs", 1).stderr


@pytest.mark.parametrize("damage", ["empty", "cut", "flipped"])
def test_a_damaged_part_is_named_set_aside_and_recomputed(study, tmp_path, out, damage):
    config = write_config(tmp_path, study())
    for index in range(2):
        invoke("run", config, "--out", out, "--shard", f"{index}/2", "--jobs", 1)
    victim = parts(out)[0]
    content = bytearray(victim.read_bytes())
    content[200] ^= 1
    victim.write_bytes({"empty": b"", "cut": victim.read_bytes()[:-9], "flipped": content}[damage])
    assert victim.name in invoke("status", out, status=1).stdout
    assert victim.name in invoke("collect", out, status=2).stderr
    errors = invoke("run", config, "--out", out, "--jobs", 1).stderr
    assert victim.name in errors
    assert "3 reused" in errors
    assert (out / "parts" / "_damaged" / victim.name).exists()
    matchsim.run(config, tmp_path / "whole", jobs=1)
    assert_same_results(tmp_path / "whole", out)


def test_fresh_recomputes_and_loses_nothing(study, tmp_path, out, diary):
    config = write_config(tmp_path, study(calibrated=True))
    matchsim.run(config, out, jobs=1)
    earlier = parts(out)
    invoke("run", config, "--out", out, "--fresh", "--jobs", 1)
    assert len(work_done(diary)) == 2 * (2 + 6)
    assert all((out / "parts" / "_earlier-1" / path.name).exists() for path in earlier)
    assert "--fresh" in invoke("run", config, "--fresh", "--shard", "0/2", status=2).stderr


def test_small_parts_are_merged_by_a_plain_run(study, tmp_path, out):
    config = write_config(tmp_path, study())
    for index in range(6):
        invoke("run", config, "--out", out, "--shard", f"{index}/6", "--jobs", 1)
    assert len(parts(out)) == 6
    assert "0 to compute" in invoke("run", config, "--out", out).stderr
    assert len(parts(out)) == 1
    matchsim.run(config, tmp_path / "whole", jobs=1)
    assert_same_results(tmp_path / "whole", out)


def test_a_new_metric_recomputes_the_runs_that_lack_it(study, out, diary, monkeypatch):
    matchsim.run(study(), out, jobs=1)
    monkeypatch.setattr(Toy, "metrics", Toy.metrics | {"new": Metric("New")})
    assert "new" in matchsim.run(study(), out, jobs=1).runs
    assert len(work_done(diary)) == 12


def test_results_still_open_after_the_numbers_of_a_model_change(study, out, monkeypatch):
    before = matchsim.run(study(), out, jobs=1).runs
    monkeypatch.setattr(Toy, "results_version", lambda *cell: 2)
    assert matchsim.load(out).runs.equals(before)
    assert "corrected" in invoke("verify", out, status=1).stdout
    assert not set(matchsim.run(study(), out, jobs=1).runs["run_id"]) & set(before["run_id"])


def test_a_changed_input_file_is_a_new_study_and_a_moved_one_is_not(tmp_path, out):
    (tmp_path / "a.csv").write_text("buyer,seller,value\nA,x,5\n")
    config = write_config(tmp_path, "model: buyer_seller\ninput: a.csv\n")
    invoke("run", config, "--out", out)
    (tmp_path / "a.csv").rename(tmp_path / "b.csv")
    invoke("collect", out)
    assert "1 reused" in invoke("run", config, "--out", out, "--set", "input=b.csv").stderr
    (tmp_path / "b.csv").write_text("buyer,seller,value\nA,x,6\n")
    assert "changed" in invoke("verify", out, status=2).stderr
    status = invoke("status", out).stdout
    assert "b.csv has changed" in status
    assert "up to date" not in status
    assert "none reused" in invoke("run", config, "--out", out, "--set", "input=b.csv").stderr
    assert list(matchsim.load(out).runs["surplus"]) == [6]
