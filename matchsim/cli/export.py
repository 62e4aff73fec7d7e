"""``matchsim export``."""

from pathlib import Path

import click

from matchsim.cli import options


@click.command("export")
@options.folder
@click.option("--format", "ending", type=click.Choice(["dta", "csv", "xlsx"], False), required=True)
def command(folder: Path, ending: str) -> None:
    """Write runs and summary for Stata or Excel, into DIR/export.

    Dots in names become underscores, and true and false become 1 and 0. An infinite X is left
    blank, with its sign in a further column, X_inf.
    """
    from matchsim.paper.exporting import export
    from matchsim.study.results.loading import load

    for path in export(load(folder), ending):
        click.echo(path)
