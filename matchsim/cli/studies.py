"""What the study commands share: running studies, and printing what came of them."""

from pathlib import Path
from typing import Any

import click
import numpy as np

from matchsim.cli.group import NOT_ALL_WELL
from matchsim.cli.printing import echo_table, show_duration
from matchsim.errors import InputError
from matchsim.study.config.parsing import Config
from matchsim.study.execution.dry_run import likely_bytes, likely_seconds
from matchsim.study.execution.runner import Options, Plan, carry_out, finish, make_plan
from matchsim.study.execution.slurm import fingerprint
from matchsim.study.results.loading import Results, headline_means, tally
from matchsim.study.results.remarks import stored_remarks
from matchsim.study.store.inventory import Inventory, take_inventory
from matchsim.study.store.parts import shard_tag
from matchsim.study.store.record import Record
from matchsim.study.store.rows import FAILED, UNCERTIFIED
from matchsim.system.memory import show_bytes
from matchsim.text import counted, printable

_MOST_CELLS = 12


def run_studies(
    studies: dict[Path, Config], dry_run: bool, quiet: bool, expect: str | None = None, **how: Any
) -> None:
    """Check every study, then run each into its folder."""
    options, all_well = Options(progress=not quiet, **how), True
    for plan in [make_plan(config, folder, options) for folder, config in studies.items()]:
        if expect and expect != fingerprint(plan.study):
            what = "the config, an input file, your own code, matchsim or a library"
            cause = f"{plan.study.config.source}: {what} changed since it was submitted."
            raise InputError(f"{cause} Submit it again; stored runs are reused.")
        if dry_run:
            _echo_dry_run(plan)
            continue
        record = carry_out(plan)
        if options.shard:
            inventory = take_inventory(record, plan.folder, shard_tag(plan.record, options.shard))
            if options.progress:
                click.echo(f"This shard has {tally(inventory.count(plan.own))}.")
                click.echo(f"When all shards have ended: matchsim collect {plan.folder.root}")
        else:
            results, inventory = finish(plan, record)
            if options.progress:
                echo_results(record, results)
        all_well &= echo_remarks(record, inventory, plan.own)
    if not all_well:
        raise click.exceptions.Exit(NOT_ALL_WELL)


def echo_remarks(
    record: Record, inventory: Inventory, among: np.ndarray | None = None, *, err: bool = True
) -> bool:
    """A line for each kind of message. Says whether no run failed or is uncertified."""
    for remark in stored_remarks(record, inventory, among):
        click.echo(printable(remark), err=err)
    counts = inventory.count() if among is None else inventory.count(among)
    return not counts[FAILED] + counts[UNCERTIFIED]


def echo_results(record: Record, results: Results) -> None:
    """The headline metrics of some cells, and where the files are."""
    cells = counted(record.cell_count, "cell")
    click.echo(f"\n{printable(record.model)}: {cells}, {tally(results.manifest['counts'])}")
    table, heading = headline_means(results, _MOST_CELLS)
    if not table.empty:
        click.echo(f"\n{heading}")
        echo_table(list(table.columns), table.itertuples(index=False), digits=4)
    files = ["runs.parquet", "summary.parquet", "summary.csv"]
    files += [f"tables/{name}.parquet" for name in record.tables]
    click.echo(f"\nIn {results.path}: {', '.join(files)}")


def _echo_dry_run(plan: Plan) -> None:
    study, workers = plan.study, plan.local_worker_count()
    seconds, trials = likely_seconds(plan)
    time = f"about {show_duration(seconds / workers)} on {counted(workers, 'worker')}"
    click.echo(f"{study.config.source} ({study.model.name}), into {plan.folder.root}")
    rows = [
        ("cells", f"{len(study.cells):,}"),
        ("runs", f"{len(plan.own):,}" + (" in this shard" if plan.options.shard else "")),
        ("already stored", f"{len(plan.own) - len(plan.pending):,}"),
        ("to compute", f"{len(plan.pending):,}"),
        ("time", f"{time}, from {counted(trials, 'trial run')}" if trials else "none"),
        ("memory", f"about {show_bytes(likely_bytes(plan, workers))}"),
    ]
    echo_table((), rows)
