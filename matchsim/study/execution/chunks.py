"""What a worker does: a chunk of runs in, stored rows out."""

import time
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import pyarrow as pa

from matchsim.errors import MatchsimError
from matchsim.modeling import Model, Outcome, Parameters
from matchsim.modeling.columns import row_count
from matchsim.modeling.evaluation import evaluate, prepare
from matchsim.modeling.streams import Streams
from matchsim.study.store.parts import stamped
from matchsim.study.store.rows import Attempt, stored_rows
from matchsim.system.blas import one_blas_thread
from matchsim.system.interrupts import stop_if_interrupted
from matchsim.tables import Table

# A worker hands back what it has after this long, or this many table cells, whatever it was given.
_MOST_SECONDS = 0.5
_MOST_TABLE_CELLS = 500_000


@dataclass(frozen=True)
class Preparation:
    """What ``Model.prepare`` found for a cell, or why it failed."""

    value: Any = None
    failure: str | None = None


@dataclass(frozen=True)
class CellWork:
    """Some replications of one cell, with all they need: a worker may share no files with us."""

    identity: str
    params: Parameters
    table: Table | None
    preparation: Preparation
    replications: Sequence[int]


@dataclass(frozen=True)
class Chunk:
    model: Model[Any]
    seed: int
    tables: tuple[str, ...]
    cells: Sequence[CellWork]

    def rows(self, attempts: Sequence[Attempt]) -> pa.Table:
        return stamped(stored_rows(self.model, self.tables, attempts))


def run_chunk(chunk: Chunk, attempts: list[Attempt]) -> pa.Table:
    """The rows of the chunk's first runs, in order: at least one, and usually all.

    ``attempts`` grows as they end, so a caller in this process has them even if it is interrupted.
    """
    table_cells = 0
    with one_blas_thread():
        deadline = time.perf_counter() + _MOST_SECONDS
        for attempt in attempts_of(chunk):
            attempts.append(attempt)
            if isinstance(attempt.outcome, Outcome):
                tables = attempt.outcome.tables.values()
                table_cells += sum(len(table) * row_count(table) for table in tables)
            if time.perf_counter() > deadline or table_cells > _MOST_TABLE_CELLS:
                break
    return chunk.rows(attempts)


def failed_rows(chunk: Chunk, message: str) -> pa.Table:
    attempts = [
        Attempt(cell.identity, replication, 0.0, message)
        for cell in chunk.cells
        for replication in cell.replications
    ]
    return chunk.rows(attempts)


def prepare_cell(model: Model[Any], params: Parameters, seed: int) -> Preparation:
    try:
        return Preparation(prepare(model, params, seed))
    except Exception as error:
        return Preparation(failure=_failure(error))


def attempts_of(chunk: Chunk) -> Iterator[Attempt]:
    for cell in chunk.cells:
        failure, loaded = cell.preparation.failure, None
        try:
            loaded = None if cell.table is None else chunk.model.load(cell.table, cell.params)
        except Exception as error:
            failure = _failure(error)
        for replication in cell.replications:
            start = time.perf_counter()
            outcome = failure or _outcome(chunk, cell, Streams(chunk.seed, replication), loaded)
            seconds = time.perf_counter() - start
            stop_if_interrupted()
            yield Attempt(cell.identity, replication, seconds, outcome)


def _outcome(chunk: Chunk, cell: CellWork, streams: Streams, loaded: Any) -> Outcome | str:
    model, prepared = chunk.model, cell.preparation.value
    try:
        return evaluate(
            model, cell.params, streams, loaded=loaded, prepared=prepared, tables=chunk.tables
        )
    except Exception as error:
        return _failure(error)


def _failure(error: Exception) -> str:
    # An interrupt inside numba comes out as another error.
    stop_if_interrupted()
    if isinstance(error, MemoryError):
        return "Out of memory. Use fewer --jobs, or a smaller market."
    return str(error) if isinstance(error, MatchsimError) else f"{type(error).__name__}: {error}"
