"""``matchsim run``."""

from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from matchsim.cli import options
from matchsim.cli.group import NOT_ALL_WELL
from matchsim.errors import InputError

if TYPE_CHECKING:
    from matchsim.study.execution.runner import Plan


@click.command("run")
@click.argument("config", type=options.PATH)
@options.out
@options.jobs
@options.settings
@options.dry_run
@options.fresh
@options.quiet
@options.shard
@options.dask
@click.option("--expect", hidden=True, help="The fingerprint that `submit` froze.")
def command(
    config: Path,
    out: Path | None,
    settings: tuple[str, ...],
    dry_run: bool,
    quiet: bool,
    expect: str | None,
    **how: Any,
) -> None:
    """Run a study, or resume it.

    CONFIG is a YAML file. Runs that are stored already are not computed again.
    """
    from matchsim.study.config.overrides import with_settings
    from matchsim.study.config.parsing import load_config
    from matchsim.study.execution.runner import Options, make_plan
    from matchsim.study.execution.slurm import fingerprint

    loaded = with_settings(load_config(config), settings)
    plan = make_plan(
        loaded, out or Path("results", config.stem), Options(progress=not quiet, **how)
    )
    if expect and expect != fingerprint(plan.study):
        what = "the config, an input file, your own code, matchsim or a library"
        mend = "Submit it again; stored runs are reused."
        raise InputError(f"{config}: {what} changed since it was submitted. {mend}")
    if not follow(plan, dry_run):
        raise click.exceptions.Exit(NOT_ALL_WELL)


def follow(plan: "Plan", dry_run: bool) -> bool:
    """Carry a plan out and report on it. Says whether no run failed or is uncertified."""
    from matchsim.cli.study_printing import echo_dry_run, echo_remarks, echo_results
    from matchsim.study.execution.runner import carry_out, finish
    from matchsim.study.results.loading import tally
    from matchsim.study.store.inventory import take_inventory
    from matchsim.study.store.parts import shard_tag

    if dry_run:
        echo_dry_run(plan)
        return True
    record = carry_out(plan)
    if plan.options.shard:
        inventory = take_inventory(record, plan.folder, shard_tag(plan.record, plan.options.shard))
        if plan.options.progress:
            click.echo(f"This shard has {tally(inventory.count(plan.own))}.")
            click.echo(f"When all shards have ended: matchsim collect {plan.folder.root}")
    else:
        results, inventory = finish(plan, record)
        if plan.options.progress:
            echo_results(record, results)
    return echo_remarks(record, inventory, plan.own)
