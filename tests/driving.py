"""Driving matchsim as a user would, and comparing results folders."""

import json
import subprocess
import sys
import time

import pandas as pd
from click.testing import CliRunner

from matchsim import load
from matchsim.cli import main
from matchsim.study.store.record import record_of
from tests.shared import ROOT

_WITH_TOY = """
import sys
sys.path.insert(0, {root!r})
from matchsim.cli import main
from matchsim.modeling.registry import REGISTRY
REGISTRY["toy"] = "tests.toy:Toy"
{before}
main()
"""


def invoke(*words, status=0, stdin=None):
    """Run a command in this process. An exception that escapes it fails the test."""
    result = CliRunner().invoke(main, list(map(str, words)), input=stdin, catch_exceptions=False)
    assert status is None or result.exit_code == status, result.output
    return result


def start(*words, before="", **options):
    """Run a command in a process of its own, which knows the toy model."""
    code = _WITH_TOY.format(root=str(ROOT), before=before)
    command = [sys.executable, "-c", code, *map(str, words)]
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
    return subprocess.Popen(command, text=True, **pipes, **options)


def finish(process):
    try:
        return process.communicate(timeout=300)[1]
    finally:
        process.kill()


def wait_until(condition, seconds=180):
    deadline = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < deadline, "gave up waiting"
        time.sleep(0.05)


def run_ids(study):
    return record_of(study, ()).run_ids.to_pylist()


def write_config(folder, config, name="study.yaml"):
    path = folder / name
    path.write_text(config if isinstance(config, str) else json.dumps(config), encoding="utf-8")
    return path


def parts(folder):
    return sorted((folder / "parts").glob("*.parquet"))


def snapshot(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def assert_same_results(one, other):
    """Equal to the bit, in every column of every table but ``seconds``."""
    one, other = load(one), load(other)
    assert one.manifest["tables"] == other.manifest["tables"]
    pairs = [(one.runs.drop(columns="seconds"), other.runs.drop(columns="seconds"))]
    pairs += [(one.summary, other.summary)]
    pairs += [(one.table(name), other.table(name)) for name in one.manifest["tables"]]
    for left, right in pairs:
        pd.testing.assert_frame_equal(left, right, check_exact=True)
