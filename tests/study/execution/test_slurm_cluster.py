"""A study on the one-node Slurm that .ci/with-slurm starts. It never uses any other cluster."""

import os
import re
import subprocess

import pytest

import matchsim
from tests.driving import assert_same_results, invoke, parts, wait_until, write_config
from tests.study.execution.test_slurm import AWKWARD

pytestmark = pytest.mark.skipif(
    "MATCHSIM_TEST_SLURM" not in os.environ, reason="needs .ci/with-slurm"
)
STUDY = {"model": "buyer_seller", "replications": 800, "grid": {"theta": [2, 4], "elb": [5, 10]}}


def slurm(*command):
    return subprocess.run(command, check=True, capture_output=True, text=True).stdout


def test_killed_and_requeued_tasks_give_the_local_numbers(tmp_path):
    config, out = write_config(tmp_path, STUDY), tmp_path / AWKWARD
    matchsim.run(config, tmp_path / "local")
    options = ("--shards", 2, "--time", "30", "--partition", "ci", "--sbatch=--comment=a test")
    said = invoke("submit", config, "--out", out, *options).stdout
    job = re.search(r"as job (\d+)", said)[1]

    def log(task):
        return "".join(path.read_text() for path in out.glob(f"slurm/*/shard-{task}.log"))

    wait_until(lambda: parts(out) and all("to compute" in log(task) for task in (0, 1)))
    # One task gets Slurm's warning of the time limit, and must requeue itself. The other is killed.
    slurm("scancel", "--batch", "--signal=USR1", f"{job}_0")
    slurm("scontrol", "requeue", f"{job}_1")
    wait_until(lambda: not slurm("squeue", "--noheader"), seconds=600)
    assert [log(task).count("to compute") for task in (0, 1)] == [2, 2]
    assert (log(0) + log(1)).count("none reused") < 4
    assert_same_results(tmp_path / "local", out)


def test_a_preempted_task_resumes_and_a_cancelled_one_does_not(tmp_path, monkeypatch):
    monkeypatch.setenv("SBATCH_PARTITION", "nowhere")
    config, out = write_config(tmp_path, STUDY | {"replications": 50_000}), tmp_path / "out"
    said = invoke("submit", config, "--out", out, "--shards", 1, "--partition", "ci").stdout
    job = re.search(r"as job (\d+)", said)[1]

    def starts():
        return sum(path.read_text().count("to compute") for path in out.glob("slurm/*/shard-0.log"))

    wait_until(lambda: starts() == 1)
    slurm("sbatch", "--partition=urgent", "--cpus-per-task=2", "--output=/dev/null", "--wrap=true")
    wait_until(lambda: starts() == 2)
    slurm("scancel", job)
    wait_until(lambda: not slurm("squeue", "--noheader"))
    assert starts() == 2
    assert "missing" in next(out.glob("slurm/*/collect.log")).read_text()
