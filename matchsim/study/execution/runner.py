"""Running a study: compute what is not stored, then write the tables."""

import itertools
import json
import logging
import os
import warnings
from collections import deque
from collections.abc import Mapping
from contextlib import AbstractContextManager, closing, nullcontext
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from matchsim.errors import InputError, UncertifiedWarning
from matchsim.markets.common.validation import as_count
from matchsim.modeling.user.model import require_files
from matchsim.study.config.grid import Study, expand, shard_positions
from matchsim.study.config.parsing import Config, ConfigSource, load_config
from matchsim.study.execution.computing import compute
from matchsim.study.execution.dask_workers import dask_workers
from matchsim.study.execution.preflight import check_room_for_tables, check_study, worker_count
from matchsim.study.execution.solve_for import solve_targets
from matchsim.study.execution.workers import Workers, local_workers
from matchsim.study.results.collect import write_tables
from matchsim.study.results.loading import Results
from matchsim.study.results.remarks import stored_remarks
from matchsim.study.store.folder import Folder
from matchsim.study.store.inventory import MISSING, Inventory, take_inventory
from matchsim.study.store.memos import Memos
from matchsim.study.store.parts import set_everything_aside, shard_tag, writing_parts
from matchsim.study.store.record import Record, record_of, text_digest
from matchsim.study.store.rows import FAILED, UNCERTIFIED
from matchsim.system.interrupts import remembering_interrupts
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
    record: Record
    folder: Folder
    options: Options
    inventory: Inventory
    #: The positions that this process answers for, and those of them that it must compute.
    own: np.ndarray
    pending: np.ndarray
    #: Each cell's estimated memory.
    needs: list[float]

    def local_worker_count(self) -> int:
        return worker_count(self.study, self.needs, self.pending, self.options.jobs)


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
        The results folder: by default ``results/<the config's stem>``, or for a dict
        ``results/<model>-<a hash of the dict>``.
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
    if out is None and isinstance(config, Mapping):
        digest = text_digest(json.dumps(loaded.as_dict(), default=str))
        out = Path("results", f"{loaded.model.name}-{digest}")
    elif out is None:
        out = Path("results", Path(loaded.source).stem)
    options = Options(jobs=jobs, fresh=fresh, dask=dask, progress=progress)
    with remembering_interrupts():
        plan = make_plan(loaded, Path(out), options)
        results, inventory = finish(plan, carry_out(plan))
    for remark in stored_remarks(plan.record, inventory, None):
        log.warning(remark)
    warn_of_lost_runs(results)
    return results


def with_targets_met(
    study: Study, record: Record, workers: Workers, parts: Path | None, progress: bool = False
) -> tuple[Study, Record]:
    if not record.is_provisional:
        return study, record
    study = solve_targets(study, workers, Memos(parts, "solved"), progress)
    return study, record_of(study, record.headline, solved=True)


def warn_of_lost_runs(results: Results) -> None:
    counts = results.manifest["counts"]
    failed, uncertified, missing = counts[FAILED], counts[UNCERTIFIED], counts[MISSING]
    if failed or uncertified or missing:
        message = f"{failed} runs failed and {uncertified} are uncertified. See 'message' in .runs."
        if missing:
            message += f" Another process set {missing} aside. Run the study again."
        warnings.warn(message, UncertifiedWarning, stacklevel=3)


def folder_without_file(config: Config) -> Path:
    """``results/<model>`` for a study from the command line, unless a config file has made it."""
    endings = itertools.chain(["", "-sweep"], (f"-sweep-{n}" for n in itertools.count(2)))
    folders = (Folder(Path("results", config.model.name + ending)) for ending in endings)

    def is_free(folder: Folder) -> bool:
        there = folder.current_record() or folder.read_manifest()
        return not there or there.get("from_command_line", there.get("config") == config.as_dict())

    return next(filter(is_free, folders)).root


def make_plan(config: Config, out: Path, options: Options) -> Plan:
    if options.jobs is not None:
        as_count("jobs", options.jobs, 1)
    if options.fresh and options.shard:
        cause = "--fresh would set the other shards' runs aside."
        raise InputError(f"{cause} Give the shards a new folder with --out.")
    require_files(config.model, config.source)
    study = expand(config)
    folder = Folder.checked(out)
    record, needs = check_study(study)
    if not options.shard:
        check_room_for_tables(record, config.source)
    inventory = take_inventory(record, folder, shard_tag(record, options.shard))
    own = shard_positions(study.size, *options.shard) if options.shard else np.arange(study.size)
    unfinished = inventory.positions(MISSING, FAILED)
    pending = own if options.fresh else np.intersect1d(own, unfinished, assume_unique=True)
    return Plan(study, record, folder, options, inventory, own, pending, needs)


def carry_out(plan: Plan) -> Record:
    """Compute and store the pending runs. Gives the record that the folder now has."""
    study, record, folder, options = plan.study, plan.record, plan.folder, plan.options
    with _workers(plan) as workers:
        plan.inventory.set_damaged_aside(folder)
        if options.fresh and (aside := set_everything_aside(folder.parts)):
            log.info(f"The earlier runs are set aside in {aside}.")
        log.info(_opening_line(plan))
        study, record = with_targets_met(study, record, workers, folder.parts, options.progress)
        folder.record(record)
        with writing_parts(folder.parts, shard_tag(plan.record, options.shard)) as writer:
            rows = compute(study, plan.pending, workers, options.progress, folder.parts, writer.add)
            with closing(rows):
                deque(rows, maxlen=0)
    return record


def finish(plan: Plan, record: Record) -> tuple[Results, Inventory]:
    """Write the tables of a plan that has been carried out."""
    if len(plan.pending):
        return write_tables(record, plan.folder)
    return write_tables(record, plan.folder, plan.inventory, unless_current=True)


def _workers(plan: Plan) -> AbstractContextManager[Workers]:
    if plan.options.dask and len(plan.pending):
        return dask_workers(plan.options.dask)
    return nullcontext(local_workers(plan.local_worker_count()))


def _opening_line(plan: Plan) -> str:
    total, pending = len(plan.own), len(plan.pending)
    scope = "Shard {}/{}".format(*plan.options.shard) if plan.options.shard else plan.folder.root
    reused = f"{total - pending:,}" if pending < total else "none"
    line = f"{scope}: {counted(total, 'run')}, {reused} reused, {pending:,} to compute."
    if plan.inventory.other_rows and not plan.options.fresh:
        line += f" Kept in parts/, and unused here: {counted(plan.inventory.other_rows, 'run')}."
    return line
