"""What a study will cost, from a few trial runs that are not stored."""

import time

import numpy as np
import pyarrow.compute as pc

from matchsim.study.execution.dispatch import Dispatcher, cells_to_prepare, prepare_cells
from matchsim.study.execution.preflight import WORKER_BYTES, tables_bytes
from matchsim.study.execution.runner import Plan
from matchsim.study.execution.workers import local_workers

_TRIAL_SECONDS = 3.0
_MOST_TRIALS = 100
_GOLDEN = (5**0.5 - 1) / 2


def likely_bytes(plan: Plan, workers: int) -> float:
    largest = np.take(plan.needs, plan.pending // plan.study.replications).max(initial=0.0)
    return workers * (float(largest) + WORKER_BYTES) + WORKER_BYTES + tables_bytes(plan.record)


def likely_seconds(plan: Plan) -> tuple[float, int]:
    """One worker's time, and the number of runs from all over the grid that were timed for it."""
    study, pending = plan.study, plan.pending
    # Steps of the golden ratio cover the grid evenly wherever they are cut short.
    shares = (0.5 + _GOLDEN * np.arange(min(_MOST_TRIALS, len(pending)))) % 1
    running, preparing = [], []
    shapes: set[tuple[object, ...]] = set()
    for position in pending[(shares * len(pending)).astype(int)]:
        used = study.cells[position // study.replications].settings.used
        shape = tuple(value for value in used.values() if isinstance(value, str | bool))
        to_prepare, to_run = _trial(plan, position)
        if shape not in shapes and to_prepare + to_run < 60:
            # The first run of its kind also loads, or compiles, its kernels.
            shapes.add(shape)
            to_prepare, to_run = _trial(plan, position)
        running.append(to_run)
        preparing += [to_prepare] if to_prepare else []
        if sum(running) + sum(preparing) > _TRIAL_SECONDS:
            break
    seconds = len(pending) * np.mean(running or [0.0])
    seconds += len(cells_to_prepare(study, pending)) * np.mean(preparing or [0.0])
    return float(seconds), len(running)


def _trial(plan: Plan, position: int) -> tuple[float, float]:
    """The seconds that preparing a run's cell takes (0 if it needs none), and the run's own."""
    study, positions, here = plan.study, np.array([position]), local_workers(1)
    start = time.perf_counter()
    prepared = dict(prepare_cells(study, cells_to_prepare(study, positions), here, None))
    to_prepare = time.perf_counter() - start if prepared else 0.0
    [(_, rows)] = Dispatcher(study, positions, prepared, here)
    return to_prepare, pc.sum(rows["seconds"]).as_py()
