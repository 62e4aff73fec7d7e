"""One signal stops a command, whatever it is doing."""

import signal
import sys
from contextlib import suppress

import pytest

import matchsim
from tests.driving import finish, invoke, start, wait_until, write_config
from tests.toy import Toy, work_done

pytestmark = [
    pytest.mark.usefixtures("toy"),
    pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX signals"),
]
# Like a kernel, this call releases the GIL and hears no signal for hours.
DEAF_IN_THE_SECOND_CELL = """
import hashlib
from tests.toy import Toy
solve = Toy.solve
def deaf(self, market, run):
    if run.params.shift:
        hashlib.pbkdf2_hmac("sha512", b"", b"", 2**31 - 1, 1024)
    return solve(self, market, run)
Toy.solve = deaf
"""


def test_a_solver_that_hears_nothing_is_stopped_and_finished_runs_are_kept(tmp_path, out):
    diary = tmp_path / "diary.txt"
    study = {"replications": 3, "params": {"diary": str(diary)}, "grid": {"shift": [0, 1]}}
    config = write_config(tmp_path, {"model": "toy", **study})
    process = start("run", config, "--out", out, "-j", 1, before=DEAF_IN_THE_SECOND_CELL)
    wait_until(lambda: "run 1.0 0" in work_done(diary))
    process.terminate()
    errors = finish(process)
    assert (process.returncode, "Interrupted" in errors) == (130, True)
    assert not list(out.rglob("*.tmp"))
    assert "3 reused" in invoke("run", config, "--out", out, "-j", 1).stderr


@pytest.mark.parametrize("then", ["goes on", "raises another error"])
@pytest.mark.parametrize("caller", ["command", "library"])
def test_an_interrupt_that_a_library_swallows_fails_no_run(
    tmp_path, out, monkeypatch, then, caller
):
    solve = Toy.solve

    def swallowing(self, market, run):
        if run.streams.replication == 2:
            with suppress(KeyboardInterrupt):
                signal.raise_signal(signal.SIGINT)
            if then != "goes on":
                raise TypeError("cannot determine the type")
        return solve(self, market, run)

    config = write_config(tmp_path, {"model": "toy", "replications": 5})
    monkeypatch.setattr(Toy, "solve", swallowing)
    earlier = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        if caller == "command":
            invoke("run", config, "--out", out, "-j", 1, status=130)
        else:
            with pytest.raises(KeyboardInterrupt):
                matchsim.run(config, out, jobs=1)
    finally:
        signal.signal(signal.SIGINT, earlier)
    invoke("collect", out, "--partial")
    assert list(matchsim.load(out).runs["status"]) == ["certified"] * 2
