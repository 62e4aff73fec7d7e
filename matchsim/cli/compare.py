"""``matchsim compare``."""

from pathlib import Path
from typing import TYPE_CHECKING

import click

from matchsim.cli import options
from matchsim.cli.printing import echo_table, show
from matchsim.text import a_few, printable

if TYPE_CHECKING:
    import pandas as pd

_MOST_ROWS = 60


@click.command("compare")
@options.folder
@click.option(
    "--baseline",
    multiple=True,
    required=True,
    metavar="KEY=VALUE",
    help="The value of an axis that marks the baseline cells. Repeatable.",
)
@click.option("--metric", "metrics", multiple=True, help="A metric to print [the headline ones].")
@click.option(
    "--by", metavar="TRAIT", help="Show who gains and loses, by a trait in the table payoffs."
)
@click.option("--groups", type=int, metavar="N", help="Groups of equal size on each side [5].")
def command(
    folder: Path,
    baseline: tuple[str, ...],
    metrics: tuple[str, ...],
    by: str | None,
    groups: int | None,
) -> None:
    """Show each cell less its baseline cell.

    Runs are paired by replication. Writes every metric to comparison.csv in DIR, and with --by
    each group's gain to incidence.csv.
    """
    from matchsim.modeling.names import known_metrics
    from matchsim.study.config.overrides import parse_assignments
    from matchsim.study.results.compare import compare, write_comparison
    from matchsim.study.results.loading import load
    from matchsim.study.results.summary import has_error

    if groups is not None and by is None:
        raise click.UsageError("--groups needs --by, as in --by wealth.")
    results = load(folder)
    printed = known_metrics(metrics, results.manifest["metrics"], folder)
    wanted = parse_assignments("--baseline", baseline)
    found = compare(results, wanted, by, 5 if groups is None else groups)
    written = write_comparison(results, found)
    rows = found.comparison.set_axis(found.comparison_cells).drop(columns="n_excluded")
    rows = rows[rows["metric"].isin(printed or results.manifest["headline"]) & (rows["n"] > 0)]
    _echo(f"Each cell less its baseline ({', '.join(baseline)})", rows, found.lost_cells)
    noisy = rows[has_error(rows["difference"], rows["se"])]
    if len(noisy):
        gain = show((noisy["se_unpaired"] / noisy["se"]).median(), digits=3)
        click.echo(f"Without shared draws, the median standard error would be {gain}× as large.\n")
    if found.incidence is not None:
        groups_are = "by side" if found.by == "side" else f"by {found.by} (group 1 is the lowest)"
        heading = f"The mean change in an agent's payoff, {groups_are}"
        _echo(heading, found.incidence.set_axis(found.incidence_cells), found.lost_cells)
    click.echo(f"In full: {', '.join(map(str, written))}")


def _echo(heading: str, rows: "pd.DataFrame", lost: set[int]) -> None:
    """The rows, which are indexed by cell, of as many cells as a screen holds."""
    cells = rows.index.unique()
    shown = a_few(cells, max(_MOST_ROWS * len(cells) // max(len(rows), 1), 1))
    some = f", in {len(shown)} of {len(cells):,} cells" if len(shown) < len(cells) else ""
    click.echo(printable(f"{heading}{some}:"))
    rows = rows[rows.index.isin(shown)]
    if is_marked := lost.intersection(shown):
        rows = rows.assign(**{"": ["*" if cell in lost else "" for cell in rows.index]})
    echo_table(list(rows.columns), rows.itertuples(index=False), digits=4)
    selected = "* The cell or its baseline lost runs: the rest are a selected sample.\n"
    click.echo(selected if is_marked else "")
