"""The scripts that `submit` writes, without a cluster."""

import os
import shutil
import signal
import subprocess
import sys

import pytest

import matchsim
from matchsim.study.execution import slurm
from tests.driving import assert_same_results, invoke, wait_until, write_config

AWKWARD = 'it\'s "100%" $HOME; a study'
STUDY = (
    "model: buyer_seller\ndescription: '1e3'\ninput: links.csv\ngrid: {reserve_floor: [1e-7, 4, 9]}"
)
needs_bash = pytest.mark.skipif(not shutil.which("bash"), reason="needs bash")


@pytest.fixture
def config(tmp_path):
    (tmp_path / "links.csv").write_text("buyer,seller,value\nA,x,5\nB,x,3\n")
    return write_config(tmp_path, STUDY)


def script(out, name="shards.sh"):
    [path] = out.glob(f"slurm/*/{name}")
    return path


def run_script(path, task=0):
    environment = os.environ | {"SLURM_ARRAY_TASK_ID": str(task), "SLURM_CPUS_PER_TASK": "1"}
    return subprocess.run(
        ["bash", path], env=environment, capture_output=True, text=True, check=False
    )


@pytest.fixture
def program(tmp_path, monkeypatch):
    """Puts a shell script on the path, and gives a function that lists its calls' arguments."""
    folder = tmp_path / "bin"
    folder.mkdir()
    monkeypatch.setenv("PATH", f"{folder}{os.pathsep}{os.environ['PATH']}")

    def install(name, body):
        calls = folder / f"{name}.calls"
        calls.touch()
        (folder / name).write_text(f"#!/bin/bash\n(IFS='|'; echo \"$*\") >>'{calls}'\n{body}\n")
        (folder / name).chmod(0o755)
        return lambda: [line.split("|") for line in calls.read_text().splitlines()]

    return install


@needs_bash
def test_the_scripts_run_the_frozen_config(config, tmp_path):
    out = tmp_path / AWKWARD
    invoke("submit", config, "--shards", 2, "--out", out, "--dry-run")
    matchsim.run(config, tmp_path / "local", jobs=1)
    config.write_text("model: labor")
    for task in (1, 0):
        assert run_script(script(out), task).returncode == 0
    assert run_script(script(out, "collect.sh")).returncode == 0
    assert_same_results(tmp_path / "local", out)
    assert matchsim.load(out).manifest["config"]["description"] == "1e3"
    (tmp_path / "links.csv").write_text("buyer,seller,value\nA,x,6\n")
    refused = run_script(script(out))
    assert (refused.returncode, "changed since it was submitted" in refused.stderr) == (2, True)


@needs_bash
def test_the_scripts_serve_a_users_own_code_from_any_folder(tmp_path, out, monkeypatch):
    home = tmp_path / "my work"
    home.mkdir()
    (home / "scale.py").write_text("FACTOR = 2\n")
    code = "import scale\ndef dice(rng, n: int = 1): return {'sum': scale.FACTOR * rng.random()}"
    (home / "mine.py").write_text(code)
    write_config(home, {"model": "mine.py:dice", "replications": 3})
    monkeypatch.chdir(home)
    invoke("submit", "study.yaml", "--shards", 1, "--out", out, "--dry-run")
    matchsim.run("study.yaml", tmp_path / "local", jobs=1)
    monkeypatch.chdir(tmp_path)
    assert run_script(script(out)).returncode == 0
    (home / "scale.py").write_text("FACTOR = 30\n")
    assert "changed since it was submitted" in run_script(script(out)).stderr
    assert run_script(script(out, "collect.sh")).returncode == 0
    assert_same_results(tmp_path / "local", out)


def test_resource_options(config, out):
    options = ["--time", "2:00:00", "--memory", "4G", "--cores", 8, "--partition", "long"]
    options += [
        "--account",
        "a b",
        "--sbatch=--qos=low",
        "--sbatch",
        "exclusive",
        "--sbatch=-C x&y",
    ]
    invoke("submit", config, "--shards", 3, "--out", out, "--dry-run", *options)
    lines = {line.removeprefix("#SBATCH ") for line in script(out).read_text().splitlines()}
    assert {"--array=0-2", "--time=2:00:00", "--mem=4G", "--cpus-per-task=8", "--requeue"} <= lines
    assert {"--partition=long", '--account="a b"', "--qos=low", "--exclusive", '-C "x&y"'} <= lines
    assert "--signal=B:USR1@60" in lines
    collector = script(out, "collect.sh").read_text()
    assert "--partition=long" in collector
    assert "--cpus-per-task=8" in collector


@pytest.mark.parametrize(
    ("options", "inherited", "warned"),
    [
        (["--time", "1:30"], "", False),
        (["--sbatch=--time=2"], "", False),
        (["--time", "60", "--sbatch=-t2"], "", False),
        (["--time", "60", "--sbatch=--time-min=2"], "", False),
        ([], "2", False),
        (["--time", "3"], "2", True),
        (["--time", "2", "--sbatch=--time=1-0"], "", True),
    ],
)
def test_a_very_short_job_is_not_requeued_at_once(
    config, out, monkeypatch, options, inherited, warned
):
    monkeypatch.setenv("SBATCH_TIMELIMIT", inherited)
    invoke("submit", config, "--shards", 1, "--out", out, "--dry-run", *options)
    assert ("--signal" in script(out).read_text()) == warned


@needs_bash
@pytest.mark.parametrize("answer", ["41", "41;north"])
def test_sbatch_gets_the_options_and_the_cluster(config, tmp_path, program, answer, monkeypatch):
    (tmp_path / "profile").write_text("echo Welcome to the cluster")
    monkeypatch.setenv("BASH_ENV", str(tmp_path / "profile"))
    calls, out = program("sbatch", f"echo '{answer}'"), tmp_path / AWKWARD
    options = ("--account", "a b", "--partition", "long", "--time", 9, "--sbatch=-C x&y")
    said = invoke("submit", config, "--shards", 2, "--out", out, *options).stdout
    array, collector = calls()
    for call in (array, collector):
        assert {"--account=a b", "--partition=long", "--time=9", "-Cx&y"} <= set(call)
    assert "--array=0-1" in array
    assert "--dependency=afterany:41" in collector
    assert ("--clusters=north" in collector) == ("job 41 on north" in said) == (";" in answer)
    subprocess.run(["bash", script(out, "submit.sh")], check=True)
    assert calls()[2:] == [array, collector]


@needs_bash
@pytest.mark.parametrize(
    ("sent", "state", "restarts", "requeued"),
    [
        ("SIGUSR1", "JobState=RUNNING PreemptTime=None", 0, True),
        ("SIGUSR1", "JobState=RUNNING PreemptTime=None", slurm.MOST_REQUEUES, False),
        ("SIGTERM", "JobState=COMPLETING PreemptTime=2026-01-01T00:00:00", 0, True),
        ("SIGTERM", "JobState=COMPLETING PreemptTime=None", 0, False),
    ],
)
def test_a_shard_that_will_not_stop_cannot_prevent_a_requeue(
    config, out, program, monkeypatch, sent, state, restarts, requeued
):
    started = program("stubborn", "trap '' TERM; exec /bin/sleep 100")
    calls = program("scontrol", f"echo {state}")
    program("sleep", "")
    monkeypatch.setattr(sys, "executable", "stubborn")
    monkeypatch.setattr(slurm, "_STOPPING_SECONDS", 1)
    invoke("submit", config, "--shards", 2, "--out", out, "--dry-run")
    job = {"ARRAY_JOB_ID": 7, "ARRAY_TASK_ID": 1, "RESTART_COUNT": restarts}
    environment = os.environ | {f"SLURM_{name}": str(value) for name, value in job.items()}
    with subprocess.Popen(["bash", script(out)], env=environment) as task:
        wait_until(started)
        task.send_signal(getattr(signal, sent))
        assert task.wait(timeout=60) != 0
    assert (["requeue", "7_1"] in calls()) == requeued


@pytest.mark.parametrize(
    "options", [("--time", "2h"), ("--account", "a\nb"), ("--sbatch", "-"), ("--shards", 4)]
)
def test_bad_options_write_nothing(config, out, options):
    refusal = invoke("submit", config, "--shards", 2, "--out", out, "--dry-run", *options, status=2)
    assert options[0] in refusal.stderr
    assert not out.exists()


def test_without_sbatch_the_script_is_left(config, out, monkeypatch, tmp_path):
    monkeypatch.setenv("PATH", str(tmp_path))
    assert (
        "sbatch is not on this machine"
        in invoke("submit", config, "--shards", 2, "--out", out, status=2).stderr
    )
    assert script(out).exists()
