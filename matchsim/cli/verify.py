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
@options.jobs
@options.quiet
def command(folder: Path, everything: bool, sample: int, jobs: int | None, quiet: bool) -> None:
    """Recompute a sample of the stored runs, and compare.

    Every file is checked against its hash as well.
    """
    from matchsim.study.results.verify import TOLERANCE, verify
    from matchsim.study.store.folder import Folder

    checked = Folder.checked(folder, must_exist=True)
    found = verify(checked, None if everything else sample, jobs, progress=not quiet)
    for problem in found.problems[:_MOST_LINES]:
        click.echo(printable(problem))
    scope = f"{found.recomputed:,} of {counted(found.stored, 'stored run')} recomputed"
    if found.problems:
        click.echo(f"{folder} does NOT verify: {counted(len(found.problems), 'problem')}; {scope}.")
        raise click.exceptions.Exit(NOT_ALL_WELL)
    how = "to the bit" if found.exact else f"within {TOLERANCE:g} (stored on another platform)"
    click.echo(f"{folder} verifies: every file is intact; {scope}, equal {how}.")
