"""The study runner: its speed-up, its own cost, and how it scales."""

import json
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import matchsim
from experiments.benchmarks.harness import Figures, Target, cpu_seconds, peak_megabytes, ratio
from matchsim.study.config.grid import expand
from matchsim.study.config.parsing import load_config
from matchsim.study.execution.dispatch import Dispatcher
from matchsim.study.execution.workers import Workers, local_workers
from matchsim.system.allocator import tune_allocators

PAPER = Path(__file__).parents[2] / "configs" / "buyer_seller.yaml"


def measure() -> Iterator[Figures]:
    with tempfile.TemporaryDirectory() as scratch:
        yield _speed_up(Path(scratch))
        yield _threads_or_processes()
        yield _tiny_runs(Path(scratch))
        yield _incidence(Path(scratch))


def _command_seconds(*words: object) -> float:
    start = time.perf_counter()
    command = [sys.executable, "-m", "matchsim", *map(str, words)]
    subprocess.run(command, check=True, stdout=subprocess.DEVNULL)
    return time.perf_counter() - start


def _speed_up(scratch: Path) -> Figures:
    _command_seconds("run", PAPER, "--dry-run")
    one, two = (
        _command_seconds("run", PAPER, "--out", scratch / f"jobs-{jobs}", "--jobs", jobs, "--quiet")
        for jobs in (1, 2)
    )
    return Figures(
        "Two workers",
        "Wall time of the whole command `matchsim run configs/buyer_seller.yaml`, from its start "
        "to the written tables.",
        ("Workers", "Seconds"),
        [(1, f"{one:.1f}"), (2, f"{two:.1f}")],
        [Target.at_least("Two workers against one", 1.8, one / two)],
    )


def _tiny_study(replications: int, sellers: int) -> dict[str, Any]:
    return {
        "model": "buyer_seller",
        "replications": replications,
        "params": {"sellers": sellers, "elb": 2},
        "grid": {"theta": {"start": 0.02, "stop": 2, "step": 0.02}},
    }


def _threads_or_processes() -> Figures:
    tune_allocators()  # As the command line does, and its worker processes.
    backends = (local_workers(1), Workers(2, {"backend": "threading"}), local_workers(2))
    rows = []
    for label, config, step in (
        ("The paper's grid, every tenth run", PAPER, 10),
        ("20,000 runs of 100 sellers", _tiny_study(200, 100), 1),
    ):
        study = expand(load_config(config))
        seconds = []
        for workers in backends:
            list(Dispatcher(study, np.arange(100), {}, workers))
            start = time.perf_counter()
            list(Dispatcher(study, np.arange(0, study.size, step), {}, workers))
            seconds.append(time.perf_counter() - start)
        rows.append((label, ratio(seconds[0] / seconds[1]), ratio(seconds[0] / seconds[2])))
    return Figures(
        "Threads or processes",
        "Speed-up over one worker, once the workers have started. The kernels release the GIL, but "
        "the Python around them does not. Studies use processes.",
        ("Study", "Two threads", "Two processes"),
        rows,
    )


def _tiny_runs(scratch: Path) -> Figures:
    rows, seconds, megabytes = [], [], []
    for runs in (10_000, 100_000):
        config, out = scratch / f"{runs}.yaml", scratch / str(runs)
        config.write_text(json.dumps(_tiny_study(runs // 100, 5)))
        words = ("run", config, "--out", out, "--jobs", 1, "--quiet")
        seconds.append(_command_seconds(*words))
        in_the_model = pd.read_parquet(out / "runs.parquet", columns=["seconds"])["seconds"].sum()
        own = 1000 * (seconds[-1] - in_the_model) / runs
        files = sum(path.is_file() for path in out.rglob("*"))
        again = _command_seconds(*words)
        rows.append([f"{runs:,}", f"{seconds[-1]:.1f}", f"{own:.3f}", files, f"{again:.1f}"])
        saving = _tiny_study(runs // 100, 500) | {"save": ["sellers"]}
        place = str(scratch / f"saving-{runs}")
        megabytes.append(peak_megabytes(f"import matchsim; matchsim.run({saving}, {place!r})"))
        rows[-1] += [f"{500 * runs:,}", f"{megabytes[-1]:,.0f}"]
    return Figures(
        "Many tiny runs",
        "The whole command on one worker, with 5 sellers a run. The runner's own cost is the wall "
        "time less the runs' `seconds`, so it includes starting Python and writing the tables. The "
        "last two columns are a study of as many runs with 500 sellers and `save: [sellers]`; what "
        "grows there is the table of runs, not the saved one.",
        (
            "Runs",
            "Seconds",
            "Own ms a run",
            "Files",
            "Seconds when finished",
            "Saved rows",
            "Peak MB",
        ),
        rows,
        [
            Target.at_most("The runner's own cost a run", 0.3, own, " ms"),
            Target("Files for 100,000 runs", "at most 300", str(files), files <= 300),
            Target.at_most("Time for ten times the runs", 11, seconds[1] / seconds[0]),
            Target.at_most("Memory for ten times the saved rows", 2, megabytes[1] / megabytes[0]),
            Target.at_most("Recognising 100,000 finished runs", 5, again, " s"),
        ],
    )


def _incidence(scratch: Path) -> Figures:
    rows, megabytes = [], []
    for replications in (25, 250):
        out = scratch / f"incidence-{replications}"
        study = {"model": "buyer_seller", "replications": replications, "save": ["payoffs"]}
        results = matchsim.run(study | {"grid": {"tax": [0, 0.1]}}, out)
        seconds = cpu_seconds(partial(matchsim.compare, results, {"tax": 0}, "value"), budget=1)
        call = f"matchsim.compare({str(out)!r}, {{'tax': 0}}, 'value')"
        megabytes.append(peak_megabytes(f"import matchsim; {call}"))
        share = ratio(seconds / results.runs["seconds"].sum())
        rows.append(
            (f"{40_000 * replications:,}", f"{seconds:.1f}", share, f"{megabytes[-1]:,.0f}")
        )
    return Figures(
        "Who gains and who loses",
        "`compare --by value` on a tax and its baseline, with 10,000 agents a side, in CPU time.",
        ("Rows of payoffs", "Seconds", "Over the runs' own time", "Peak MB"),
        rows,
        [Target.at_most("Memory for ten times the rows", 1.5, megabytes[1] / megabytes[0])],
    )
