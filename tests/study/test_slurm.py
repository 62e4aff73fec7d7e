"""The scripts that `submit` writes, without a cluster."""

import os
import shutil
import subprocess

import pytest

import matchsim
from tests.driving import assert_same_results, invoke, write_config

AWKWARD = 'it\'s "100%" $HOME; a study'
STUDY = (
    "model: buyer_seller\ndescription: '1e3'\ninput: links.csv\ngrid: {reserve_floor: [1e-7, 4, 9]}"
)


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


@pytest.mark.skipif(not shutil.which("bash"), reason="needs bash")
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
    assert "--partition=long" in script(out, "collect.sh").read_text()


def test_a_very_short_job_is_not_requeued_at_once(config, out):
    invoke("submit", config, "--shards", 1, "--out", out, "--dry-run", "--time", "1:30")
    assert "--signal" not in script(out).read_text()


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
