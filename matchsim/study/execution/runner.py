"""Running a study: compute what is not stored, then write the tables."""

import logging
import os
import sys
import warnings
from collections.abc import Generator
from contextlib import AbstractContextManager, closing, nullcontext
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
from tqdm import tqdm

from matchsim.errors import InputError, UncertifiedWarning
from matchsim.study.config.grid import Study, expand, shard_positions
from matchsim.study.config.parsing import Config, ConfigSource, load_config
from matchsim.study.execution.dask_workers import dask_workers
from matchsim.study.execution.dispatch import Dispatcher, cells_to_prepare, prepare_cells
from matchsim.study.execution.preflight import (
    affordable_workers,
    check_cells,
    check_room_for_tables,
)
from matchsim.study.execution.workers import Workers, granted_cores, local_workers
from matchsim.study.results.collect import write_tables
from matchsim.study.results.loading import Results, load
from matchsim.study.store.folder import Folder
from matchsim.study.store.inventory import MISSING, Inventory, take_inventory
from matchsim.study.store.parts import PartWriter, compact, set_everything_aside
from matchsim.study.store.rows import FAILED, UNCERTIFIED
from matchsim.system.files import remove_abandoned_drafts
from matchsim.text import counted

log = logging.getLogger("matchsim")


@dataclass(frozen=True)
class Options:
    """How to run. None of these changes a number."""

    jobs: int | None = None
    fresh: bool = False
    #: This process's index, and the number of shards.
    shard: tuple[int, int] | None = None
    dask: str | None = None
    progress: bool = False


@dataclass(frozen=True)
class Plan:
    """A study that has passed every check, and what is left to compute. Nothing is written yet."""

    study: Study
    folder: Folder
    options: Options
    inventory: Inventory
    #: The positions that this process answers for, and those of them that it must compute.
    own: np.ndarray
    pending: np.ndarray
    #: Each cell's estimated memory.
    needs: list[float]

    @property
    def pending_cells(self) -> list[int]:
        return list(np.unique(self.pending // self.study.replications).tolist())


def run(
    config: ConfigSource,
    out: str | os.PathLike[str] | None = None,
    *,
    jobs: int | None = None,
    fresh: bool = False,
    dask: str | None = None,
    progress: bool = False,
) -> Results:
    """Run a study, or resume it, and give its results.

    Parameters
    ----------
    config
        The path of a YAML config, or a dict of the same shape.
    out
        The results folder: by default ``results/<the config's stem>``, or ``results/<model>``.
    jobs
        Worker processes: by default, the cores granted to this process.
    fresh
        Set stored runs aside and compute them again.
    dask
        The address of a Dask scheduler, whose workers then do the runs.
    progress
        Show a progress bar on standard error.

    Raises
    ------
    InputError
        If the config, an input file or the folder is bad. Nothing is written then.

    Warns
    -----
    UncertifiedWarning
        If any run failed or is uncertified.
    """
    loaded = load_config(config)
    stem = Path(config).stem if isinstance(config, str | os.PathLike) else loaded.model.name
    options = Options(jobs=jobs, fresh=fresh, dask=dask, progress=progress)
    plan = make_plan(loaded, Path("results", stem) if out is None else Path(out), options)
    counts = carry_out(plan).counts
    if counts[FAILED] or counts[UNCERTIFIED]:
        message = f"{counts[FAILED]} runs failed and {counts[UNCERTIFIED]} are uncertified."
        warnings.warn(f"{message} See 'message' in .runs.", UncertifiedWarning, stacklevel=2)
    return load(plan.folder.root)


def make_plan(config: Config, out: Path, options: Options) -> Plan:
    if options.jobs is not None and (type(options.jobs) is not int or options.jobs < 1):
        raise InputError(f"jobs must be a whole number, 1 or more, not {options.jobs!r}.")
    if options.fresh and options.shard:
        cause = "--fresh would set the other shards' runs aside."
        raise InputError(f"{cause} Give the shards a new folder with --out.")
    study = expand(config)
    folder = Folder.checked(out)
    needs = check_cells(study)
    if not options.shard:
        check_room_for_tables(study)
    inventory = take_inventory(study, folder)
    own = shard_positions(study.size, *options.shard) if options.shard else np.arange(study.size)
    unfinished = inventory.positions(MISSING, FAILED)
    pending = own if options.fresh else np.intersect1d(own, unfinished, assume_unique=True)
    return Plan(study, folder, options, inventory, own, pending, needs)


def carry_out(plan: Plan) -> Inventory:
    """Compute the pending runs and, unless this is a shard, write the tables."""
    study, folder, options = plan.study, plan.folder, plan.options
    with _workers(plan) as workers:
        folder.record(study)
        plan.inventory.set_damaged_aside(folder)
        if options.fresh and (aside := set_everything_aside(folder.parts)):
            log.info(f"The earlier runs are set aside in {aside}.")
        log.info(_opening_line(plan))
        finished = compute(study, plan.pending, workers, folder.parts, options.progress)
        with PartWriter(folder.parts) as writer, closing(finished):
            for _, rows in finished:
                writer.add(rows)
    if options.shard:
        return take_inventory(study, folder)
    compact(folder.parts)
    for place in (folder.root, folder.parts, folder.root / "tables"):
        remove_abandoned_drafts(place)
    return write_tables(study, folder, unless_current=not len(plan.pending))


def compute(
    study: Study, positions: np.ndarray, workers: Workers, parts: Path | None, progress: bool
) -> Generator[tuple[np.ndarray, pa.Table], None, None]:
    """Prepare the cells of ``positions``, then give their rows as they finish."""
    cells = cells_to_prepare(study, positions)
    prepared = {}
    with _bar(len(cells), "Preparing", "cell", progress) as bar:
        for index, preparation in prepare_cells(study, cells, workers, parts):
            prepared[index] = preparation
            bar.update()
    with _bar(len(positions), study.model.name, "run", progress) as bar:
        for done, rows in Dispatcher(study, positions, prepared, workers):
            yield done, rows
            bar.update(len(done))


def _bar(total: int, label: str, unit: str, shown: bool) -> tqdm:
    look: dict[str, Any] = {"dynamic_ncols": True}
    if not ((sys.stderr and sys.stderr.isatty()) or "ipykernel" in sys.modules):
        # A log file gets a line now and then, not a bar ten times a second.
        line = "{desc}: {percentage:.0f}% ({n}/{total}), {remaining} left\n"
        look = {"bar_format": line, "mininterval": 10}
    return tqdm(
        total=total,
        desc=label,
        unit=unit,
        disable=not (shown and total),
        smoothing=0.1,
        **look,
    )


def local_worker_count(plan: Plan) -> int:
    if not len(plan.pending):
        return 1
    wanted = min(plan.options.jobs or granted_cores(), len(plan.pending))
    count = affordable_workers(plan.study, plan.needs, plan.pending_cells, wanted)
    if count < wanted:
        log.info(f"The memory at hand is enough for {count} of {wanted} workers.")
    return count


def _workers(plan: Plan) -> AbstractContextManager[Workers]:
    if plan.options.dask and len(plan.pending):
        return dask_workers(plan.options.dask)
    return nullcontext(local_workers(local_worker_count(plan)))


def _opening_line(plan: Plan) -> str:
    total, pending = len(plan.own), len(plan.pending)
    scope = "Shard {}/{}".format(*plan.options.shard) if plan.options.shard else plan.folder.root
    reused = f"{total - pending:,}" if pending < total else "none"
    line = f"{scope}: {counted(total, 'run')}, {reused} reused, {pending:,} to compute."
    if plan.inventory.other_rows and not plan.options.fresh:
        line += f" Kept in parts/, and unused here: {counted(plan.inventory.other_rows, 'run')}."
    return line
