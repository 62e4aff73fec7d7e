"""Recomputing stored runs, and comparing."""

from collections.abc import Iterator
from contextlib import closing
from dataclasses import dataclass

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from matchsim.errors import InputError
from matchsim.study.config.grid import Study
from matchsim.study.execution.preflight import affordable_workers, check_cells
from matchsim.study.execution.runner import compute
from matchsim.study.execution.workers import granted_cores, local_workers
from matchsim.study.results.collect import tables_are_current
from matchsim.study.results.loading import changed_files
from matchsim.study.store.folder import Folder, versions
from matchsim.study.store.inventory import Inventory, stored_study, take_inventory
from matchsim.study.store.parts import PART_BYTES, made_with
from matchsim.study.store.rows import CERTIFIED, UNCERTIFIED, metric_column, table_column

#: Relative and absolute, for runs that were stored on another platform or library version.
TOLERANCE = 1e-9


@dataclass(frozen=True)
class Verification:
    stored: int
    recomputed: int
    #: A line for each damaged file, and for each run that came out differently.
    problems: list[str]
    exact: bool


def verify(folder: Folder, sample: int | None, jobs: int | None, progress: bool) -> Verification:
    """Check every file against its hash, and recompute ``sample`` runs (None: all of them)."""
    study = stored_study(folder)
    inventory = take_inventory(study, folder)
    problems = [f"{path} is damaged or was changed." for path in inventory.damaged]
    problems += _table_problems(study, inventory, folder)
    stored = inventory.positions(CERTIFIED, UNCERTIFIED)
    if not len(stored):
        if problems:
            return Verification(0, 0, problems, exact=True)
        raise InputError(f"{folder.root}: no run of this study is stored yet. Run it first.")
    chosen = stored
    if sample is not None and sample < len(stored):
        # One from each stretch of the grid, and others each time.
        stretches = np.array_split(stored, sample)
        chosen = np.array([np.random.default_rng().choice(stretch) for stretch in stretches])
    cells = np.unique(chosen // study.replications).tolist()
    wanted = min(jobs or granted_cores(), len(chosen))
    workers = local_workers(affordable_workers(study, check_cells(study), cells, wanted))
    exact = True
    with closing(compute(study, chosen, workers, None, progress)) as finished:
        for positions, rows in _in_batches(finished):
            found, same_platform = _compare(study, inventory, positions, rows)
            problems += found
            exact &= same_platform
    return Verification(len(stored), len(chosen), problems, exact)


def _table_problems(study: Study, inventory: Inventory, folder: Folder) -> list[str]:
    manifest = folder.read_manifest()
    if manifest is None:
        written = any((folder.root / name).exists() for name in ("manifest.json", "summary.csv"))
        return [f"{folder.manifest} is missing or damaged."] if written else []
    if changed := changed_files(folder, manifest):
        return [f"{folder.root / name} is missing or was changed." for name in changed]
    if not inventory.damaged and not tables_are_current(study, inventory, folder):
        return ["The tables do not show the runs that are stored. Run `matchsim collect`."]
    return []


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
    study: Study, inventory: Inventory, positions: np.ndarray, rows: pa.Table
) -> tuple[list[str], bool]:
    names = ["status", *map(metric_column, study.model.metrics), *map(table_column, study.tables)]
    order = np.argsort(positions)
    problems: dict[int, str] = {}
    all_exact = True
    for at, stored in inventory.read(positions, names):
        again = rows.take(order[np.searchsorted(positions, at, sorter=order)])
        exact = made_with(inventory.paths[inventory.part[at[0]]]) == versions()
        all_exact &= exact
        for name in names:
            old, new = stored[name].combine_chunks(), again[name].combine_chunks()
            for row in np.flatnonzero(_differs(old, new, 0.0 if exact else TOLERANCE)):
                what = name.rpartition(":")[2]
                change = (
                    f"its table {what} differs"
                    if pa.types.is_nested(old.type)
                    else f"{what} is stored as {old[row].as_py()}, and is now {new[row].as_py()}"
                )
                problems.setdefault(at[row], f"The run at {study.describe_run(at[row])}: {change}.")
    return [problems[position] for position in sorted(problems)], all_exact


def _differs(old: pa.Array, new: pa.Array, tolerance: float) -> np.ndarray:
    """For each row, whether the two columns disagree."""
    if pa.types.is_nested(old.type):
        lengths = pc.list_value_length(new).to_numpy()
        differs = np.asarray(pc.list_value_length(old).to_numpy() != lengths)
        alike = np.flatnonzero(~differs)
        owner = np.repeat(alike, lengths[alike])
        old_rows, new_rows = old.take(alike).flatten(), new.take(alike).flatten()
        for field in new_rows.type:
            unequal = _differs(old_rows.field(field.name), new_rows.field(field.name), tolerance)
            differs[owner[unequal]] = True
        return differs
    if pa.types.is_floating(new.type):
        before, now = (column.to_numpy(zero_copy_only=False) for column in (old, new))
        return ~np.isclose(before, now, rtol=tolerance, atol=tolerance, equal_nan=True)
    unequal = pc.coalesce(pc.not_equal(old, new), pc.xor(old.is_null(), new.is_null()))
    return np.asarray(unequal.to_numpy(zero_copy_only=False))
