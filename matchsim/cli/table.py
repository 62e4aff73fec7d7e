"""``matchsim table``."""

from pathlib import Path

import click

from matchsim.cli import options
from matchsim.errors import InputError


@click.command("table")
@options.folder
@click.option("--metric", "metrics", multiple=True, help="Repeatable [the headline metrics].")
@click.option("--rows", multiple=True, metavar="AXIS,...", help="The axes that come first, down.")
@click.option("--columns", multiple=True, metavar="AXIS,...", help="The axes that go across.")
@click.option(
    "--baseline", multiple=True, metavar="KEY=VALUE", help="Show each cell less this one."
)
@click.option(
    "--digits",
    type=click.IntRange(0, 15),
    help="Decimal places [four digits of a metric's largest value, and two of its error].",
)
@click.option(
    "--format",
    "form",
    type=click.Choice(["text", "markdown", "latex", "csv"], False),
    default="text",
)
def command(
    folder: Path,
    metrics: tuple[str, ...],
    rows: tuple[str, ...],
    columns: tuple[str, ...],
    baseline: tuple[str, ...],
    digits: int | None,
    form: str,
) -> None:
    """Print a study, a comparison or a fit as a table for a paper.

    Every axis that varies is shown: one that --columns does not name goes down the rows.
    """
    from matchsim.estimation.result import is_fit_folder, load_fit
    from matchsim.paper.arranging import fit_table, study_table
    from matchsim.paper.typesetting import FORMATS, as_csv
    from matchsim.study.config.overrides import parse_assignments
    from matchsim.study.results.loading import load

    if not is_fit_folder(folder):
        given = parse_assignments("--baseline", baseline)
        table = study_table(load(folder), metrics, rows, columns, given, digits)
    elif metrics or rows or columns or baseline:
        raise InputError(f"{folder}: a fit has no grid. Give only --digits and --format.")
    else:
        table = fit_table(load_fit(folder), digits)
    click.echo(as_csv(table, digits is not None) if form == "csv" else FORMATS[form](table))
