"""The checks on a study that need its input files or this machine. None writes anything."""

import logging

import numpy as np

from matchsim.errors import InputError
from matchsim.markets.common.validation import as_count
from matchsim.study.config.grid import Study
from matchsim.study.execution.dispatch import cell_table
from matchsim.study.execution.workers import granted_cores
from matchsim.study.store.record import Record, record_of
from matchsim.system.memory import memory_at_hand, require_memory

# Python, the libraries and the compiled kernels of one worker process.
WORKER_BYTES = 300e6

log = logging.getLogger("matchsim")


def check_study(study: Study, *, is_whole: bool = True) -> tuple[Record, list[float]]:
    """Build every cell's market from its file. Gives the record, and each cell's likely memory."""
    model, needs = study.model, []
    available: set[str] = set()
    headline: dict[str, None] = {}
    for cell in study.cells:
        params, table = cell.settings.params, cell_table(study, cell)
        loaded = None if table is None else model.load(table, params)
        available |= model.available_tables(params, loaded)
        headline |= dict.fromkeys(model.headline_for(params, loaded))
        kept = sum(model.table_memory(params, name) for name in study.tables)
        needs.append(model.memory(params, loaded) + kept)
    for note in study.inputs.notes():
        log.warning(note)
    for name in sorted(set(study.config.save) - available) if is_whole else ():
        raise InputError(
            f"{study.config.source}: no cell of this study gives the table '{name}' "
            f"({model.tables[name].description.rstrip('.')}). Remove it from 'save', "
            f"or see `matchsim models {model.name}`."
        )
    return record_of(study, list(headline)), needs


def tables_bytes(record: Record) -> float:
    """The memory that writing ``runs`` and the summary takes."""
    metrics = len(record.metrics)
    return record.size * (300 + 24 * metrics) + record.cell_count * metrics * 400


def check_room_for_tables(record: Record, place: str) -> None:
    what = f"{place}: a study of {record.size:,} runs"
    mend = "Split it, or use a larger machine."
    require_memory(what, tables_bytes(record), memory_at_hand(), mend)


def worker_count(study: Study, needs: list[float], positions: np.ndarray, jobs: int | None) -> int:
    """The local workers that these runs can use and afford. Refuses one that cannot run alone."""
    wanted = min(granted_cores() if jobs is None else as_count("jobs", jobs, 1), len(positions))
    if not wanted:
        return 1
    largest = max(np.unique(positions // study.replications).tolist(), key=needs.__getitem__)
    at_hand = memory_at_hand()
    what = f"{study.describe_cell(study.cells[largest])}: one run"
    mend = "Make the market smaller, save fewer tables, or use a larger machine."
    require_memory(what, needs[largest], at_hand, mend)
    count = max(min(wanted, int(at_hand // (needs[largest] + WORKER_BYTES))), 1)
    if count < wanted:
        log.info(f"The memory at hand is enough for {count} of {wanted} workers.")
    return count
