"""``matchsim run``."""

from pathlib import Path
from typing import Any

import click

from matchsim.cli import options
from matchsim.errors import InputError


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
    from matchsim.cli.studies import follow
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
    follow([plan], dry_run)
