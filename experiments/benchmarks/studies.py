"""The papers' six studies and their figures, beside the first release.

It takes about ten minutes. For a quicker look, ``REPLICATIONS=2 make bench ARGS=studies``; and
``STUDIES="housing spatial"`` chooses among them.
"""

import io
import os
import subprocess
import sys
import tarfile
import tempfile
from collections.abc import Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pandas as pd

from experiments.benchmarks.harness import Figures, Target, ratio
from matchsim.modeling.registry import get_model

ROOT = Path(__file__).parents[2]
FIRST_RELEASE = "5b02548"
STUDIES = ("buyer_seller", "housing", "labor", "rationing", "spatial", "surge")
_TITLE = "The papers' studies beside the first release"
# The command line of the matchsim in the working folder, which then prints its time in numba.
_COMMAND_LINE = """
import atexit, runpy, time
from numba.core import event
event.timer = time.process_time
compiling = event.TimingListener()
event.register("numba:compiler_lock", compiling)
atexit.register(lambda: print(compiling.duration if compiling.done else 0))
runpy.run_module("matchsim", run_name="__main__")
"""


def measure() -> Iterator[Figures]:
    replications = os.environ.get("REPLICATIONS")
    studies = os.environ.get("STUDIES", "").split() or STUDIES
    with tempfile.TemporaryDirectory() as scratch:
        old, new = Path(scratch, "old"), Path(scratch, "new")
        if not _check_out_first_release(old):
            yield Figures(_TITLE, f"Skipped: this needs a git clone with commit {FIRST_RELEASE}.")
            return
        with ThreadPoolExecutor() as both:
            before = both.submit(_make_figures, old, old, studies, replications)
            after = both.submit(_make_figures, ROOT, new, studies, replications)
        times = np.hstack((before.result(), after.result()))
        agreement = [_agreement(old, new, study) for study in studies]

    totals = times.sum(axis=0)
    rows = [
        (step, *(f"{seconds:.1f}" for seconds in row), ratio(row[0] / row[2]), agrees)
        for step, row, agrees in zip(
            (*studies, "The figures", "All"), (*times, totals), (*agreement, "", ""), strict=True
        )
    ]
    cold, warm = totals[0] / totals[2], (totals[0] - totals[1]) / (totals[2] - totals[3])
    method = (
        "CPU seconds of each command, with one worker, today's configs and an empty cache of "
        "kernels. The two versions run side by side. Runs agree if their headline metrics do."
    )
    targets = [
        Target.at_least("Speed-up on a fresh install", 2, cold),
        Target.at_least("Speed-up once compiled", 2, warm),
    ]
    if replications or set(studies) != set(STUDIES):
        method += " This is only a part of the work, so there is no verdict."
        targets = []
    header = ("Step", FIRST_RELEASE, "Compiling", "Today", "Compiling", "Speed-up", "Runs agreeing")
    yield Figures(_TITLE, method, header, rows, targets)


def _check_out_first_release(folder: Path) -> bool:
    command = ["git", "archive", FIRST_RELEASE, "matchsim"]
    try:
        archive = subprocess.run(command, cwd=ROOT, check=True, capture_output=True).stdout
    except (OSError, subprocess.CalledProcessError):
        return False
    with tarfile.open(fileobj=io.BytesIO(archive)) as files:
        files.extractall(folder, filter="data")
    return True


def _make_figures(
    checkout: Path, out: Path, studies: Sequence[str], replications: str | None
) -> list[tuple[float, float]]:
    """The seconds of each study and then of the figures, and the part of them spent compiling."""
    commands = []
    for study in studies:
        config = ROOT / "configs" / f"{study}.yaml"
        fewer = [f"--set=replications={replications}"] if replications and study != "surge" else []
        commands.append(["run", str(config), f"--out={out / study}", "--quiet", *fewer])
    commands.append(["figures", *(str(out / study) for study in studies)])
    return [_seconds(checkout, words, out / "cache") for words in commands]


def _seconds(checkout: Path, words: list[str], cache: Path) -> tuple[float, float]:
    command = [sys.executable, "-c", _COMMAND_LINE, *words]
    environment = os.environ | {"MATCHSIM_CACHE_DIR": str(cache), "LOKY_MAX_CPU_COUNT": "1"}
    with tempfile.TemporaryFile("w+", encoding="utf-8") as log:
        process = subprocess.Popen(command, cwd=checkout, env=environment, stdout=log, stderr=log)
        _, process.returncode, usage = os.wait4(process.pid, 0)
        log.seek(0)
        printed = log.read()
    if process.returncode:
        raise RuntimeError(f"matchsim {' '.join(words)} failed in {checkout}:\n{printed}")
    return usage.ru_utime + usage.ru_stime, float(printed.split()[-1])


def _agreement(old: Path, new: Path, study: str) -> str:
    before, after = (pd.read_parquet(out / study / "runs.parquet") for out in (old, new))
    metrics = [name for name in get_model(study).headline if name in before]
    close = np.isclose(before[metrics].astype(float), after[metrics].astype(float), equal_nan=True)
    return f"{close.all(axis=1).sum():,} of {len(after):,}"
