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
from matchsim.study.config.grid import run_id
from matchsim.study.store.parts import stamped
from matchsim.study.store.rows import Attempt, stored_rows
from matchsim.system.blas import one_blas_thread
from matchsim.tables import Table

# A worker hands back what it has after this long, or this many table cells, whatever it was given.
_MOST_SECONDS = 1.0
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


def run_chunk(chunk: Chunk) -> pa.Table:
    """The rows of the chunk's first runs, in order: at least one, and usually all."""
    attempts = []
    table_cells = 0
    with one_blas_thread():
        deadline = time.perf_counter() + _MOST_SECONDS
        for attempt in _attempts(chunk):
            attempts.append(attempt)
            if isinstance(attempt.outcome, Outcome):
                tables = attempt.outcome.tables.values()
                table_cells += sum(len(table) * row_count(table) for table in tables)
            if time.perf_counter() > deadline or table_cells > _MOST_TABLE_CELLS:
                break
    return stamped(stored_rows(chunk.model, chunk.tables, attempts))


def failed_rows(chunk: Chunk, message: str) -> pa.Table:
    attempts = [
        Attempt(run_id(cell.identity, replication), cell.identity, replication, 0.0, message)
        for cell in chunk.cells
        for replication in cell.replications
    ]
    return stamped(stored_rows(chunk.model, chunk.tables, attempts))


def prepare_cell(model: Model[Any], params: Parameters, seed: int) -> Preparation:
    try:
        return Preparation(prepare(model, params, seed))
    except Exception as error:
        return Preparation(failure=_failure(error))


def _attempts(chunk: Chunk) -> Iterator[Attempt]:
    model = chunk.model
    for cell in chunk.cells:
        failure, data, wanted = cell.preparation.failure, None, frozenset(chunk.tables)
        try:
            data = None if cell.table is None else model.load(cell.table, cell.params)
            wanted &= model.available_tables(cell.params, data)
        except Exception as error:
            failure = _failure(error)
        for replication in cell.replications:
            streams = Streams(chunk.seed, replication)
            start = time.perf_counter()
            outcome = failure or _outcome(model, cell, streams, data, wanted)
            seconds = time.perf_counter() - start
            identifier = run_id(cell.identity, replication)
            yield Attempt(identifier, cell.identity, replication, seconds, outcome)


def _outcome(
    model: Model[Any], cell: CellWork, streams: Streams, loaded: Any, tables: frozenset[str]
) -> Outcome | str:
    prepared = cell.preparation.value
    try:
        return evaluate(
            model, cell.params, streams, loaded=loaded, prepared=prepared, tables=tables
        )
    except Exception as error:
        return _failure(error)


def _failure(error: Exception) -> str:
    # A signal's handler that runs inside compiled code comes out wrapped in a SystemError.
    if isinstance(error.__cause__, KeyboardInterrupt):
        raise error.__cause__
    if isinstance(error, MemoryError):
        return "Out of memory. Use fewer --jobs, or a smaller market."
    return str(error) if isinstance(error, MatchsimError) else f"{type(error).__name__}: {error}"
