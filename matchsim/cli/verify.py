"""``matchsim verify``."""

from pathlib import Path

import click

from matchsim.cli import options
from matchsim.cli.group import NOT_ALL_WELL
from matchsim.text import counted, printable

_MOST_LINES = 20


@click.command("verify")
@options.folder
@click.option("--all", "everything", is_flag=True, help="Recompute every stored run.")
@click.option(
    "--sample", type=click.IntRange(min=1), default=20, metavar="N", help="Runs to recompute [20]."
)
@click.option(
    "--config",
    type=options.PATH,
    metavar="FILE",
    help="Recompute with this config's code and input files. A study of your own code needs it.",
)
@options.settings
@options.jobs
@options.quiet
def command(
    folder: Path,
    everything: bool,
    sample: int,
    config: Path | None,
    settings: tuple[str, ...],
    jobs: int | None,
    quiet: bool,
) -> None:
    """Recompute a sample of the stored runs, and compare.

    Every file is checked against its hash, and the manifest and tables against the stored runs.
    """
    from matchsim.study.config.overrides import with_settings
    from matchsim.study.config.parsing import load_config
    from matchsim.study.results.audit import TOLERANCE
    from matchsim.study.results.verify import verify
    from matchsim.study.store.folder import Folder

    if settings and not config:
        raise click.UsageError("--set changes a config. Give one with --config.")
    checked = Folder.checked(folder, must_exist=True)
    given = with_settings(load_config(config), settings) if config else None
    found = verify(checked, None if everything else sample, jobs, not quiet, given)
    for problem in found.problems[:_MOST_LINES]:
        click.echo(printable(problem))
    scope = f"{found.recomputed:,} of {counted(found.stored, 'stored run')} recomputed"
    if found.problems:
        click.echo(f"{folder} does NOT verify: {counted(len(found.problems), 'problem')}; {scope}.")
        raise click.exceptions.Exit(NOT_ALL_WELL)
    if not found.recomputed:
        click.echo(f"{folder}: every file is intact, but no run was recomputed.")
        click.echo("The study names a user's code. If you trust it, add --config with its config.")
        return
    how = "to the bit" if found.exact else f"within {TOLERANCE:g} (stored with other versions)"
    click.echo(f"{folder} verifies: every file is intact; {scope}, equal {how}.")
