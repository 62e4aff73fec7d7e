"""``matchsim submit``."""

import shlex
import shutil
from pathlib import Path
from typing import Any

import click

from matchsim.cli import options
from matchsim.errors import InputError


@click.command("submit")
@click.argument("config", type=options.PATH)
@click.option(
    "--shards", type=click.IntRange(min=1), required=True, metavar="N", help="Tasks in the array."
)
@options.out
@options.settings
@click.option("--time", help="Each task's time limit, as in 2:00:00.")
@click.option("--memory", "--mem", "mem", help="Each task's memory, as in 4G.")
@click.option(
    "--cores",
    "--cpus-per-task",
    "cpus_per_task",
    type=click.IntRange(min=1),
    default=1,
    metavar="N",
    help="Each task's cores [1].",
)
@click.option("--partition", help="The Slurm partition.")
@click.option("--account", help="The account to charge.")
@click.option(
    "--sbatch",
    "extra",
    multiple=True,
    metavar="OPTION",
    help="Any other option of sbatch, as in --sbatch=--qos=long. Repeatable.",
)
@click.option("--dry-run", is_flag=True, help="Write the scripts, and do not submit them.")
def command(
    config: Path,
    shards: int,
    out: Path | None,
    settings: tuple[str, ...],
    dry_run: bool,
    **resources: Any,
) -> None:
    """Submit a study to Slurm as an array job.

    The config is frozen, a task that nears its time limit is requeued, and a last job collects.
    """
    from matchsim.study.config.grid import expand
    from matchsim.study.config.overrides import with_settings
    from matchsim.study.config.parsing import load_config
    from matchsim.study.execution.preflight import check_study
    from matchsim.study.execution.sbatch import resource_options
    from matchsim.study.execution.slurm import submit, write_scripts
    from matchsim.study.store.folder import Folder

    study = expand(with_settings(load_config(config), settings))
    folder = Folder.checked(out or Path("results", config.stem))
    record, _ = check_study(study)
    script = write_scripts(study, record, folder, shards, resource_options(**resources))
    click.echo(f"{study.size:,} runs in {shards:,} shards: {script.parent}")
    by_hand = f"  bash {shlex.quote(str(script))}"
    if dry_run:
        click.echo(f"Nothing is submitted. To submit:\n{by_hand}")
    elif shutil.which("sbatch") is None:
        raise InputError(
            "sbatch is not on this machine, so nothing is submitted. The scripts are written. "
            f"Repeat the command on the cluster's login node, or there run:\n{by_hand}"
        )
    else:
        array, collector = submit(script)
        folder.record(record)
        click.echo(f"Submitted as {array}; {collector} collects at the end.")
        click.echo(f"Follow it with: matchsim status {shlex.quote(str(folder.root))}")
