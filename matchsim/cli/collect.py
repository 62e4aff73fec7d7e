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
    import numpy as np

    from matchsim.cli.reports import echo_results, echo_troubles
    from matchsim.study.results.collect import collect
    from matchsim.study.store.folder import Folder

    checked = Folder.checked(folder, must_exist=True)
    study, inventory = collect(checked, partial=partial)
    echo_results(study, inventory, checked.root)
    if echo_troubles(study, inventory, np.arange(study.size), err=True):
        raise click.exceptions.Exit(NOT_ALL_WELL)
