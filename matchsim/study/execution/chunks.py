"""What a worker does: a chunk of runs in, stored rows out."""

import time
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import pyarrow as pa

from matchsim.errors import MatchsimError
from matchsim.modeling import Model, Outcome, Parameters
from matchsim.modeling.columns import row_count
from matchsim.modeling.evaluation import evaluate
from matchsim.modeling.streams import Streams
from matchsim.study.store.parts import stamped
from matchsim.study.store.rows import Attempt, stored_rows
from matchsim.system.blas import one_blas_thread
from matchsim.system.interrupts import stop_if_interrupted
from matchsim.tables import Table

# A worker hands back what it has after this long, or this many table cells, whatever it was given.
_MOST_SECONDS = 0.5
_MOST_TABLE_CELLS = 500_000


class Failure(str):
    """Why one of a model's steps gave nothing."""


@dataclass(frozen=True)
class CellWork:
    """Some replications of one cell, with all they need: a worker may share no files with us."""

    identity: str
    params: Parameters
    table: Table | None
    #: What ``Model.prepare`` found, or its ``Failure``.
    prepared: Any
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


def attempts_of(chunk: Chunk) -> Iterator[Attempt]:
    for cell in chunk.cells:
        loaded = None if cell.table is None else tried(chunk.model.load, cell.table, cell.params)
        failure = next((one for one in (loaded, cell.prepared) if isinstance(one, Failure)), None)
        run = partial(evaluate, loaded=loaded, prepared=cell.prepared, tables=chunk.tables)
        for replication in cell.replications:
            start, streams = time.perf_counter(), Streams(chunk.seed, replication)
            outcome = failure or tried(run, chunk.model, cell.params, streams)
            seconds = time.perf_counter() - start
            stop_if_interrupted()
            yield Attempt(cell.identity, replication, seconds, outcome)


def tried(step: Callable[..., Any], *arguments: Any) -> Any:
    """What the step gives, or its ``Failure``."""
    try:
        return step(*arguments)
    except Exception as error:
        # An interrupt inside numba comes out as another error.
        stop_if_interrupted()
        if isinstance(error, MemoryError):
            return Failure("Out of memory. Use fewer --jobs, or a smaller market.")
        kind = "" if isinstance(error, MatchsimError) else f"{type(error).__name__}: "
        return Failure(f"{kind}{error}")
