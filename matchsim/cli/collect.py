"""``matchsim collect``."""

from pathlib import Path

import click

from matchsim.cli import options
from matchsim.cli.group import NOT_ALL_WELL


@click.command("collect")
@options.folder
@click.option("--partial", is_flag=True, help="Write the tables though runs are missing.")
def command(folder: Path, partial: bool) -> None:
    """Write the tables from the stored runs, computing nothing."""
    from matchsim.cli.studies import echo_remarks, echo_results
    from matchsim.study.results.collect import collect
    from matchsim.study.store.folder import Folder

    checked = Folder.checked(folder, must_exist=True)
    record = checked.stored_record()
    results, inventory = collect(checked, record, partial=partial)
    echo_results(record, results)
    if not echo_remarks(record, inventory):
        raise click.exceptions.Exit(NOT_ALL_WELL)
