"""``matchsim figures``."""

from pathlib import Path

import click

from matchsim.cli import options
from matchsim.text import counted


@click.command("figures")
@click.argument("folders", nargs=-1, required=True, type=options.PATH, metavar="DIR...")
@click.option("--metric", "metrics", multiple=True, help="Draw this metric alone. Repeatable.")
@click.option("--x", help="The parameter, or metric, on the horizontal axis.")
@click.option("--by", help="The parameter that gets a line for each value.")
def command(
    folders: tuple[Path, ...], metrics: tuple[str, ...], x: str | None, by: str | None
) -> None:
    """Draw a study's figures, and write its report.

    Draws from the stored results alone, into figures/ and report.html in each DIR.
    """
    from matchsim.figures.rendering import render_study
    from matchsim.study.results.loading import load

    for results in [load(folder) for folder in folders]:
        drawn = render_study(results, metrics=metrics, x=x, by=by)
        names = ", ".join(plot.name for plot in drawn)
        click.echo(
            f"{results.path / 'figures'}: {counted(len(drawn), 'figure')} ({names or 'none'})"
        )
        click.echo(results.path / "report.html")
