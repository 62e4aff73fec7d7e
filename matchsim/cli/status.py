"""``matchsim status``."""

from pathlib import Path

import click

from matchsim.cli import options
from matchsim.cli.group import NOT_ALL_WELL
from matchsim.cli.printing import echo_table
from matchsim.text import counted, printable


@click.command("status")
@options.folder
def command(folder: Path) -> None:
    """Count a study's done, missing, failed and uncertified runs.

    Names damaged files too, and changes nothing.
    """
    from matchsim.cli.studies import echo_remarks
    from matchsim.study.results.audit import changed_inputs
    from matchsim.study.results.collect import tables_are_current
    from matchsim.study.results.loading import load
    from matchsim.study.store.folder import Folder
    from matchsim.study.store.inventory import take_inventory

    checked = Folder.checked(folder, must_exist=True)
    if not checked.holds_record():
        click.echo(f"{load(folder)}\nThe tables open. parts/ is missing, so no run can be reused.")
        return
    record = checked.stored_record()
    inventory = take_inventory(record, checked)
    counts = inventory.count()
    size = f"{counted(record.cell_count, 'cell')}, {counted(record.size, 'run')}"
    click.echo(printable(f"{folder} ({record.model}): {size}"))
    rows = [("done", counts["certified"] + counts["unchecked"])]
    rows += [("  of them unchecked", counts["unchecked"])] if counts["unchecked"] else []
    rows += [(status, counts[status]) for status in ("missing", "failed", "uncertified")]
    echo_table((), [*rows, ("damaged files", len(inventory.damaged))])
    for path in inventory.damaged:
        click.echo(f"{path} is damaged. Running the study again replaces it.")
    all_well = echo_remarks(record, inventory, err=False)
    changed = dict(changed_inputs(record))
    for path, is_there in changed.items():
        fate = "has changed since the study started" if is_there else "is not there to be checked"
        click.echo(printable(f"{path} {fate}."))
    if any(changed.values()):
        click.echo("The stored runs are of the earlier content. Run the config again.")
    elif counts["missing"]:
        click.echo("The study is unfinished. Unless it is still running, run it again to resume.")
    elif tables_are_current(record, inventory, checked, checked.read_manifest()):
        click.echo("The tables show the stored runs." if changed else "The tables are up to date.")
    else:
        click.echo(f"The tables are not up to date. Write them with: matchsim collect {folder}")
    if not all_well or inventory.damaged:
        raise click.exceptions.Exit(NOT_ALL_WELL)
