"""A few metrics of any cell at any replications, for searches that choose cells as they go."""

import json
import math
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from matchsim.errors import MatchsimError
from matchsim.modeling import Outcome
from matchsim.modeling.names import known_metrics
from matchsim.study.config.grid import Cell, Study
from matchsim.study.execution.chunks import Chunk, attempts_of
from matchsim.study.execution.dispatch import cell_work, prepare_cells
from matchsim.study.execution.workers import WORKER_DIED, WorkerDiedError, Workers
from matchsim.system.blas import one_blas_thread
from matchsim.system.files import short_hash
from matchsim.system.interrupts import stop_if_interrupted

_TASK_SECONDS = 0.5
#: One run's metrics, or why it has none.
Row = list[float | None] | str


@dataclass(frozen=True)
class Trial:
    """``values`` is replications by metrics: NaN for a null, and for all of a lost run."""

    values: np.ndarray
    #: Why each failed or uncertified run is lost.
    losses: tuple[str, ...]


class Trials:
    """Computes each run once. With a ``journal``, once even across interruptions."""

    def __init__(
        self,
        study: Study,
        metrics: Sequence[str],
        workers: Workers,
        journal: Path | None = None,
        on_runs: Callable[[int], object] = lambda count: None,
    ) -> None:
        known_metrics(metrics, study.model.metrics, study.config.source)
        self._study, self.metrics, self._workers = study, tuple(metrics), workers
        self._journal, self._on_runs = journal, on_runs
        self._rows: dict[str, dict[int, Row]] = {}
        self._prepared: dict[str, object] = {}
        self._seconds_each = _TASK_SECONDS
        if journal and journal.exists():
            for line in journal.read_bytes().splitlines():
                with suppress(ValueError):  # A line that an interruption cut short.
                    check, _, entry = line.partition(b" ")
                    if check.decode() == short_hash(entry):
                        key, replications, rows = json.loads(entry)
                        self._rows.setdefault(key, {}).update(zip(replications, rows, strict=True))

    def __call__(self, cells: Sequence[Cell], replications: range) -> list[Trial]:
        keys = [short_hash(f"{cell.identity}{self.metrics}") for cell in cells]
        missing = {
            key: (cell, lacking)
            for key, cell in zip(keys, cells, strict=True)
            if (lacking := [one for one in replications if one not in self._rows.get(key, ())])
        }
        try:
            if missing:
                self._compute(missing)
        except WorkerDiedError:
            raise MatchsimError(WORKER_DIED) from None
        return [self._trial([self._rows[key][one] for one in replications]) for key in keys]

    def _trial(self, rows: list[Row]) -> Trial:
        nothing = [None] * len(self.metrics)
        values = np.array([nothing if isinstance(row, str) else row for row in rows], dtype=float)
        return Trial(values, tuple(row for row in rows if isinstance(row, str)))

    def _compute(self, missing: dict[str, tuple[Cell, list[int]]]) -> None:
        keys = list(missing)
        study = replace(self._study, cells=[cell for cell, _ in missing.values()])
        unprepared = [
            index
            for index, cell in enumerate(study.cells)
            if keys[index] not in self._prepared
            and study.model.needs_preparing(cell.settings.params)
        ]
        for index, preparation in prepare_cells(study, unprepared, self._workers, None):
            self._prepared[keys[index]] = preparation
        shares: list[tuple[str, list[int]]] = []
        fair_share = math.ceil(sum(len(one) for _, one in missing.values()) / self._workers.count)

        def tasks() -> Iterator[tuple[int, tuple[Chunk, tuple[str, ...]]]]:
            for key, (cell, lacking) in missing.items():
                while lacking:
                    size = min(math.ceil(_TASK_SECONDS / self._seconds_each), fair_share)
                    share, lacking = lacking[:size], lacking[size:]
                    shares.append((key, share))
                    work = cell_work(study, cell, self._prepared.get(key), share)
                    chunk = Chunk(study.model, study.config.seed, (), [work])
                    yield len(shares) - 1, (chunk, self.metrics)

        for number, (rows, seconds) in self._workers.map(_run, tasks()):
            stop_if_interrupted()
            self._keep(*shares[number], rows)
            self._seconds_each = max(seconds / len(rows), 1e-6)
            self._on_runs(len(rows))

    def _keep(self, key: str, replications: list[int], rows: list[Row]) -> None:
        self._rows.setdefault(key, {}).update(zip(replications, rows, strict=True))
        # A lost run may have met a passing trouble, so it is tried again on resuming.
        kept = [pair for pair in zip(replications, rows, strict=True) if isinstance(pair[1], list)]
        if self._journal and kept:
            entry = json.dumps([key, *zip(*kept, strict=True)])
            with self._journal.open("a", encoding="utf-8") as file:
                file.write(f"\n{short_hash(entry)} {entry}")


def _run(chunk: Chunk, metrics: tuple[str, ...]) -> tuple[list[Row], float]:
    start = time.perf_counter()
    with one_blas_thread():
        rows = [_row(attempt.outcome, metrics) for attempt in attempts_of(chunk)]
    return rows, time.perf_counter() - start


def _row(outcome: Outcome | str, metrics: tuple[str, ...]) -> Row:
    if isinstance(outcome, str):
        return outcome
    values = map(outcome.metrics.get, metrics)
    return " ".join(outcome.failures) or [None if one is None else float(one) for one in values]
