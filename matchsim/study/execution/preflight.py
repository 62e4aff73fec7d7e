"""The checks on a study that need its input files or this machine. None writes anything."""

import logging

from matchsim.errors import InputError
from matchsim.study.config.grid import Study
from matchsim.study.execution.dispatch import cell_table
from matchsim.system.memory import memory_at_hand, require_memory

# Python, the libraries and the compiled kernels of one worker process.
WORKER_BYTES = 300e6

log = logging.getLogger("matchsim")


def check_cells(study: Study) -> list[float]:
    """Build every cell's market from its file, and give each cell's estimated memory."""
    model = study.model
    needs = []
    unavailable = set(study.config.save)
    for cell in study.cells:
        params, table = cell.settings.params, cell_table(study, cell)
        data = None if table is None else model.load(table, params)
        unavailable -= model.available_tables(params, data)
        kept = sum(model.table_memory(params, name) for name in study.tables)
        needs.append(model.memory(params, data) + kept)
    for note in study.inputs.notes():
        log.warning(note)
    for name in sorted(unavailable):
        raise InputError(
            f"{study.config.source}: no cell of this study gives the table '{name}' "
            f"({model.tables[name].description.rstrip('.')}). Remove it from 'save', "
            f"or see `matchsim models {model.name}`."
        )
    return needs


def tables_bytes(study: Study) -> float:
    """The memory that writing ``runs`` and the summary takes."""
    metrics = len(study.model.metrics)
    return study.size * (300 + 24 * metrics) + len(study.cells) * metrics * 400


def check_room_for_tables(study: Study) -> None:
    what = f"{study.config.source}: a study of {study.size:,} runs"
    require_memory(
        what, tables_bytes(study), memory_at_hand(), "Split it, or use a larger machine."
    )


def affordable_workers(study: Study, needs: list[float], cells: list[int], wanted: int) -> int:
    """As many of the wanted workers as fit in memory. Refuses a cell that cannot run even alone."""
    largest = max(cells, key=needs.__getitem__)
    at_hand = memory_at_hand()
    what = f"{study.describe_cell(study.cells[largest])}: one run"
    require_memory(
        what,
        needs[largest],
        at_hand,
        "Make the market smaller, save fewer tables, or use a larger machine.",
    )
    return max(min(wanted, int(at_hand // (needs[largest] + WORKER_BYTES))), 1)
