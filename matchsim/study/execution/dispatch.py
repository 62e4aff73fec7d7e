"""Cutting the runs into chunks, and getting every one of them back from the workers."""

import itertools
import threading
from collections import deque
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from matchsim.modeling.evaluation import prepare
from matchsim.study.config.grid import Cell, Study
from matchsim.study.execution.chunks import CellWork, Chunk, Failure, run_chunk, tried
from matchsim.study.execution.workers import WORKER_DIED, WorkerDiedError, Workers
from matchsim.study.store.memos import Memos
from matchsim.study.store.rows import Attempt
from matchsim.system.interrupts import stop_if_interrupted
from matchsim.tables import Table

_CHUNK_SECONDS = 0.3
_MOST_RUNS = 2000


def cell_table(study: Study, cell: Cell) -> Table | None:
    layout = None if cell.input is None else study.model.layout(cell.settings.params)
    return study.inputs.table(cell.input, layout, cell.market) if cell.input and layout else None


def cell_work(study: Study, cell: Cell, prepared: Any, replications: list[int]) -> CellWork:
    table = cell_table(study, cell)
    return CellWork(cell.identity, cell.settings.params, table, prepared, replications)


def cells_to_prepare(study: Study, positions: np.ndarray) -> list[int]:
    return [
        index
        for index in np.unique(positions // study.replications).tolist()
        if study.model.needs_preparing(study.cells[index].settings.params)
    ]


def prepare_cells(
    study: Study, cells: Iterable[int], workers: Workers, parts: Path | None
) -> Iterator[tuple[int, Any]]:
    """Each cell's preparation or ``Failure``. One kept in ``parts`` is not computed again."""
    memos = Memos(parts, "prepared")
    waiting = {}
    for index in cells:
        cell = study.cells[index]
        if (kept := memos.get(cell.identity)) is None:
            waiting[index] = (prepare, study.model, cell.settings.params, study.config.seed)
        else:
            yield index, kept
    careful = False
    while waiting:
        batch = list(waiting)[: 1 if careful else None]
        try:
            for index, preparation in workers.map(tried, [(one, waiting[one]) for one in batch]):
                stop_if_interrupted()
                del waiting[index]
                if not isinstance(preparation, Failure):
                    memos.put(study.cells[index].identity, preparation)
                yield index, preparation
        except WorkerDiedError:
            if careful:
                del waiting[batch[0]]
                yield batch[0], Failure(WORKER_DIED)
            careful = True


class Dispatcher:
    """Feeds workers chunks of about a third of a second, sized by the runs seen so far."""

    def __init__(
        self, study: Study, positions: np.ndarray, prepared: dict[int, Any], workers: Workers
    ) -> None:
        self._study, self._prepared, self._workers = study, prepared, workers
        self._waiting = deque([positions] if len(positions) else [])
        self._left = len(positions)
        self._under_way: dict[int, np.ndarray] = {}
        self._ended: dict[int, tuple[Chunk, list[Attempt]]] = {}
        self._numbers = itertools.count()
        # A lone worker shares with nobody, and cuts a chunk short by itself.
        self._size = _MOST_RUNS if workers.count == 1 else 1
        # joblib asks for the next task from a thread of its own.
        self._lock = threading.Lock()

    def __iter__(self) -> Iterator[tuple[np.ndarray, pa.Table]]:
        """Positions and their rows, as they finish."""
        while self._waiting:
            try:
                for number, rows in self._workers.map(run_chunk, self._tasks()):
                    yield self._finish(number, rows), rows
            except WorkerDiedError:
                with self._lock:
                    suspects = np.concatenate([np.empty(0, int), *self._under_way.values()])
                    self._under_way.clear()
                    self._ended.clear()
                yield from self._one_by_one(suspects)

    def unreturned(self) -> list[pa.Table]:
        """The runs that have ended in this very process, in a chunk that has not."""
        return [chunk.rows(ended[:]) for chunk, ended in list(self._ended.values()) if ended]

    def _tasks(self) -> Iterator[tuple[int, tuple[Chunk, list[Attempt]]]]:
        # Ends early if results pile up unread, as they do when the disk is the slower party.
        while True:
            with self._lock:
                if not self._waiting or len(self._under_way) > 4 * self._workers.count + 4:
                    return
                share = self._left // (2 * self._workers.count - 1)
                size = max(min(self._size, share), 1)
                stretch = self._waiting.popleft()
                if len(stretch) > size:
                    self._waiting.appendleft(stretch[size:])
                number, positions = next(self._numbers), stretch[:size]
                self._under_way[number] = positions
                self._left -= len(positions)
            self._ended[number] = (self._chunk(positions), [])
            yield number, self._ended[number]

    def _finish(self, number: int, rows: pa.Table) -> np.ndarray:
        seconds_each = pc.mean(rows["seconds"]).as_py()
        with self._lock:
            positions = self._under_way.pop(number)
            del self._ended[number]
            fitting = int(_CHUNK_SECONDS / max(seconds_each, 1e-6))
            if len(rows) < len(positions):
                self._waiting.appendleft(positions[len(rows) :])
                self._left += len(positions) - len(rows)
                fitting = min(fitting, len(rows))
            self._size = max(min(fitting, 4 * self._size, _MOST_RUNS), 1)
        return positions[: len(rows)]

    def _one_by_one(self, suspects: np.ndarray) -> Iterator[tuple[np.ndarray, pa.Table]]:
        """Run each alone, so that only a run that kills its own worker is marked as failed."""
        for position in suspects.reshape(-1, 1):
            chunk = self._chunk(position)
            try:
                [(_, rows)] = self._workers.map(run_chunk, [(0, (chunk, []))])
            except WorkerDiedError:
                stop_if_interrupted()
                [cell] = chunk.cells
                rows = chunk.rows([Attempt(cell.identity, cell.replications[0], 0.0, WORKER_DIED)])
            yield position, rows

    def _chunk(self, positions: np.ndarray) -> Chunk:
        study, work = self._study, []
        by_cell = itertools.groupby(positions.tolist(), lambda one: one // study.replications)
        for index, group in by_cell:
            cell, replications = study.cells[index], [one % study.replications for one in group]
            work.append(cell_work(study, cell, self._prepared.get(index), replications))
        return Chunk(study.model, study.config.seed, study.tables, work)
