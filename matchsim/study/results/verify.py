"""Recomputing stored runs, and comparing."""

from collections.abc import Iterator
from contextlib import closing
from dataclasses import dataclass, field, replace

import numpy as np
import pyarrow as pa

from matchsim.errors import InputError
from matchsim.study.config.grid import Study, expand
from matchsim.study.config.parsing import Config, parse_config
from matchsim.study.execution.computing import compute
from matchsim.study.execution.preflight import check_study, worker_count
from matchsim.study.execution.solve_for import solve_targets
from matchsim.study.execution.workers import local_workers
from matchsim.study.results.audit import TOLERANCE, changed_inputs, differs, table_problems
from matchsim.study.store.folder import Folder, versions
from matchsim.study.store.inventory import Inventory, take_inventory
from matchsim.study.store.memos import Memos
from matchsim.study.store.parts import PART_BYTES
from matchsim.study.store.record import Record
from matchsim.study.store.rows import UNCERTIFIED, USABLE, metric_column, table_column
from matchsim.text import counted

_MOST_CELLS_NAMED = 5


@dataclass
class Verification:
    stored: int
    #: A line for each damaged file, and for each run that came out differently.
    problems: list[str] = field(default_factory=list)
    recomputed: int = 0
    exact: bool = True


def verify(
    folder: Folder, sample: int | None, jobs: int | None, progress: bool, config: Config | None
) -> Verification:
    """Check every file, and recompute ``sample`` runs (None: all of them).

    A user's code is run only from ``config``, never because the folder names it.
    """
    record = folder.stored_record()
    inventory = take_inventory(record, folder)
    stored = inventory.positions(*USABLE, UNCERTIFIED)
    found = Verification(len(stored))
    found.problems += [f"{path} is damaged or was changed." for path in inventory.damaged]
    found.problems += table_problems(record, inventory, folder)
    if not len(stored) and not found.problems:
        raise InputError(f"{folder.root}: no run of this study is stored yet. Run it first.")
    if not len(stored) or (config is None and record.names_user_code):
        return found
    study = _study_today(record, folder, config)
    today = {cell.identity: cell for cell in study.cells}
    is_current = np.array([identity in today for identity in record.identities])
    is_same = is_current[stored // record.replications]
    if not is_same.all():
        found.problems.append(_outdated(record, stored[~is_same], config))
    chosen = stored[is_same]
    if sample is not None and sample < len(chosen):
        # One from each stretch of the grid, and others each time.
        chosen = np.array(list(map(np.random.default_rng().choice, np.array_split(chosen, sample))))
    if len(chosen):
        # The chosen cells alone, so that a corrected cell's input is not even read.
        cells, cell = np.unique(chosen // record.replications, return_inverse=True)
        study = replace(study, cells=[today[record.identities[index]] for index in cells])
        positions = cell * record.replications + chosen % record.replications
        _, needs = check_study(study, is_whole=False)
        workers = local_workers(worker_count(study, needs, positions, jobs))
        study = solve_targets(study, workers, Memos(folder.parts, "solved", read_only=True))
        with closing(compute(study, positions, workers, progress)) as finished:
            for at, rows in _in_batches(finished):
                _compare(record, inventory, chosen[np.searchsorted(positions, at)], rows, found)
    return found


def _study_today(record: Record, folder: Folder, config: Config | None) -> Study:
    if config is None:
        for path, is_there in changed_inputs(record):
            fate = "has changed since the study started" if is_there else "is gone"
            mend = "Put it back, or name a config that finds it with --config."
            raise InputError(f"{path} {fate}. {mend}")
        config = parse_config(record.config, str(folder.root), folder.root)
        return expand(config, record.input_hashes)
    saved = tuple(name for name in config.model.tables if name in record.config["save"])
    return expand(replace(config, replications=record.replications, save=saved))


def _outdated(record: Record, positions: np.ndarray, config: Config | None) -> str:
    cells = np.unique(positions // record.replications)
    names = "; ".join(filter(None, (record.cell_labels[at] for at in cells[:_MOST_CELLS_NAMED])))
    where = f" ({names}{'; ...' if len(cells) > _MOST_CELLS_NAMED else ''})" if names else ""
    runs = f"{counted(len(positions), 'run')} in {counted(len(cells), 'cell')}{where}"
    if config is None:
        cause = f"matchsim has corrected these numbers since they were stored: {runs}."
        return f"{cause} Run the config again; the other runs are reused."
    return (
        f"{config.source} does not give {runs}. It, its code or its inputs have changed since they "
        "were stored, or matchsim has corrected them. Repeat any --set that the study was run with."
    )


def _in_batches(
    finished: Iterator[tuple[np.ndarray, pa.Table]],
) -> Iterator[tuple[np.ndarray, pa.Table]]:
    """Chunks joined to about a part's size, so that a part is not read for every chunk."""
    positions, tables, size = [], [], 0
    for at, rows in finished:
        positions.append(at)
        tables.append(rows)
        size += rows.nbytes
        if size >= PART_BYTES:
            yield np.concatenate(positions), pa.concat_tables(tables)
            positions, tables, size = [], [], 0
    if tables:
        yield np.concatenate(positions), pa.concat_tables(tables)


def _compare(
    record: Record, inventory: Inventory, positions: np.ndarray, rows: pa.Table, found: Verification
) -> None:
    names = ["status", *map(metric_column, record.metrics), *map(table_column, record.tables)]
    names = [name for name in names if name in rows.column_names]
    order = np.argsort(positions)
    problems: dict[int, str] = {}
    for at, stored in inventory.read(positions, names):
        again = rows.take(order[np.searchsorted(positions, at, sorter=order)])
        exact = inventory.parts[inventory.part[at[0]]].versions == versions()
        found.exact &= exact
        for name in names:
            old, new = stored[name].combine_chunks(), again[name].combine_chunks()
            for row in np.flatnonzero(differs(old, new, 0.0 if exact else TOLERANCE)):
                what = name.rpartition(":")[2]
                change = (
                    f"its table {what} differs"
                    if pa.types.is_nested(old.type)
                    else f"{what} is stored as {old[row].as_py()}, and is now {new[row].as_py()}"
                )
                problems.setdefault(
                    at[row], f"The run at {record.describe_run(at[row])}: {change}."
                )
    found.problems += [problems[position] for position in sorted(problems)]
    found.recomputed += len(positions)
