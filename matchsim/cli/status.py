"""``matchsim status``."""

from pathlib import Path

import click

from matchsim.cli import options
from matchsim.cli.group import NOT_ALL_WELL
from matchsim.cli.printing import echo_table
from matchsim.text import counted


@click.command("status")
@options.folder
def command(folder: Path) -> None:
    """Count a study's done, missing, failed and uncertified runs.

    Names damaged files too, and changes nothing.
    """
    import numpy as np

    from matchsim.cli.reports import echo_troubles
    from matchsim.study.results.collect import tables_are_current
    from matchsim.study.store.folder import Folder
    from matchsim.study.store.inventory import stored_study, take_inventory

    checked = Folder.checked(folder, must_exist=True)
    study = stored_study(checked)
    inventory = take_inventory(study, checked)
    counts = inventory.counts
    size = f"{counted(len(study.cells), 'cell')}, {counted(study.size, 'run')}"
    click.echo(f"{folder} ({study.model.name}): {size}")
    rows = [("done", counts["certified"])]
    rows += [(status, counts[status]) for status in ("missing", "failed", "uncertified")]
    echo_table((), [*rows, ("damaged files", len(inventory.damaged))])
    for path in inventory.damaged:
        click.echo(f"{path} is damaged. Running the study again replaces it.")
    troubled = echo_troubles(study, inventory, np.arange(study.size), err=False)
    if counts["missing"]:
        click.echo("The study is unfinished. Unless it is still running, run it again to resume.")
    elif tables_are_current(study, inventory, checked):
        click.echo("The tables are up to date.")
    else:
        click.echo(f"The tables are not up to date. Write them with: matchsim collect {folder}")
    if troubled or inventory.damaged:
        raise click.exceptions.Exit(NOT_ALL_WELL)
