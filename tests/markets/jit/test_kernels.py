"""The kernel cache, tried on a copy of the package with two small kernels of its own."""

import os
import shutil
import subprocess
import sys

import pytest

from tests.driving import finish
from tests.shared import ROOT

KERNEL = "from matchsim.markets.jit.kernels import kernel\n{}\n@kernel\ndef {}():\n    return {}\n"
CALL = """
import logging
logging.basicConfig()
logging.getLogger("matchsim").setLevel("INFO")
from matchsim.markets.caller import outer
print(outer(), sum(outer.stats.cache_misses.values()), file=__import__("sys").stderr)
"""


@pytest.fixture
def package(tmp_path):
    markets = tmp_path / "matchsim" / "markets"
    shutil.copytree(ROOT / "matchsim" / "markets" / "jit", markets / "jit")
    shutil.copytree(ROOT / "matchsim" / "system", markets.parent / "system")
    shutil.copy(ROOT / "matchsim" / "errors.py", markets.parent)
    (markets.parent / "__init__.py").touch()
    (markets.parent / "callee.py").write_text(KERNEL.format("", "inner", 1))
    imported = "from ..callee import inner"
    (markets / "caller.py").write_text(KERNEL.format(imported, "outer", "inner() + 1"))
    return tmp_path


def call(package, cache="cache"):
    environment = os.environ | {"MATCHSIM_CACHE_DIR": str(package / cache)}
    return subprocess.Popen(
        [sys.executable, "-B", "-c", CALL],
        cwd=package,
        env=environment,
        stderr=subprocess.PIPE,
        text=True,
    )


def test_processes_that_start_cold_compile_once_and_say_so_once(package):
    said = [finish(process) for process in [call(package) for _ in range(3)]]
    assert sorted(text.splitlines()[-1] for text in said) == ["2 0", "2 0", "2 1"]
    assert "".join(said).count("Compiling") == 1


def test_neither_an_edited_callee_nor_a_damaged_cache_gives_a_stale_answer(package):
    finish(call(package))
    (package / "matchsim" / "callee.py").write_text(KERNEL.format("", "inner", 100))
    assert finish(call(package)).endswith("101 1\n")
    for index in package.rglob("*.nbi"):
        index.write_bytes(index.read_bytes()[:40])
    assert finish(call(package)).endswith("101 1\n")
    assert finish(call(package)).endswith("101 0\n")
