"""The checks on a study that need its input files or this machine. None writes anything."""

import logging
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from matchsim.errors import InputError
from matchsim.modeling import Parameters
from matchsim.study.config.grid import Study
from matchsim.study.execution.dispatch import cell_table
from matchsim.study.execution.workers import granted_cores
from matchsim.study.store.record import Record, record_of
from matchsim.system.memory import memory_at_hand, require_memory

# Python, the libraries and the compiled kernels of one worker process.
WORKER_BYTES = 300e6

log = logging.getLogger("matchsim")


@dataclass(frozen=True)
class Checked:
    record: Record
    #: Each cell's estimated memory.
    needs: list[float]


def check_cells(study: Study) -> list[float]:
    """Build every cell's market from its file, and give each cell's estimated memory."""
    return [_memory(study, *market) for market in _markets(study)]


def check_study(study: Study) -> Checked:
    """``check_cells`` for a study that is to give tables."""
    model, needs = study.model, []
    available: set[str] = set()
    headline: dict[str, None] = {}
    for params, loaded in _markets(study):
        available |= model.available_tables(params, loaded)
        headline |= dict.fromkeys(model.headline_for(params, loaded))
        needs.append(_memory(study, params, loaded))
    for name in sorted(set(study.config.save) - available):
        raise InputError(
            f"{study.config.source}: no cell of this study gives the table '{name}' "
            f"({model.tables[name].description.rstrip('.')}). Remove it from 'save', "
            f"or see `matchsim models {model.name}`."
        )
    return Checked(record_of(study, list(headline)), needs)


def _markets(study: Study) -> Iterator[tuple[Parameters, Any]]:
    for cell in study.cells:
        params, table = cell.settings.params, cell_table(study, cell)
        yield params, None if table is None else study.model.load(table, params)
    for note in study.inputs.notes():
        log.warning(note)


def _memory(study: Study, params: Parameters, loaded: Any) -> float:
    kept = sum(study.model.table_memory(params, name) for name in study.tables)
    return study.model.memory(params, loaded) + kept


def tables_bytes(record: Record) -> float:
    """The memory that writing ``runs`` and the summary takes."""
    metrics = len(record.metrics)
    return record.size * (300 + 24 * metrics) + record.cell_count * metrics * 400


def check_room_for_tables(record: Record, place: str) -> None:
    what = f"{place}: a study of {record.size:,} runs"
    mend = "Split it, or use a larger machine."
    require_memory(what, tables_bytes(record), memory_at_hand(), mend)


def worker_count(study: Study, needs: list[float], positions: np.ndarray, jobs: int | None) -> int:
    """The local workers for these runs."""
    cells = np.unique(positions // study.replications).tolist()
    wanted = min(jobs or granted_cores(), len(positions))
    return affordable_workers(study, needs, cells, wanted) if cells else 1


def affordable_workers(study: Study, needs: list[float], cells: list[int], wanted: int) -> int:
    """As many of the wanted workers as fit in memory. Refuses a cell that cannot run even alone."""
    largest = max(cells, key=needs.__getitem__)
    at_hand = memory_at_hand()
    what = f"{study.describe_cell(study.cells[largest])}: one run"
    mend = "Make the market smaller, save fewer tables, or use a larger machine."
    require_memory(what, needs[largest], at_hand, mend)
    count = max(min(wanted, int(at_hand // (needs[largest] + WORKER_BYTES))), 1)
    if count < wanted:
        log.info(f"The memory at hand is enough for {count} of {wanted} workers.")
    return count


def check_jobs(jobs: int | None) -> None:
    if jobs is not None and (type(jobs) is not int or jobs < 1):
        raise InputError(f"jobs must be a whole number, 1 or more, not {jobs!r}.")
