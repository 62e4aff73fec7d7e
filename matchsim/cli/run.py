"""``matchsim run``."""

from pathlib import Path
from typing import Any

import click

from matchsim.cli import options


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
def command(config: Path, out: Path | None, settings: tuple[str, ...], **how: Any) -> None:
    """Run a study, or resume it.

    CONFIG is a YAML file. Runs that are stored already are not computed again.
    """
    from matchsim.cli.studies import run_studies
    from matchsim.study.config.overrides import with_settings
    from matchsim.study.config.parsing import load_config

    folder = out or Path("results", config.stem)
    run_studies({folder: with_settings(load_config(config), settings)}, **how)
