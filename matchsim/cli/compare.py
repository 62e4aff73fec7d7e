"""``matchsim compare``."""

from pathlib import Path

import click

from matchsim.cli import options
from matchsim.cli.printing import echo_table, show
from matchsim.errors import InputError, suggest
from matchsim.text import a_few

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
def command(folder: Path, baseline: tuple[str, ...], metrics: tuple[str, ...]) -> None:
    """Show each cell less its baseline cell.

    Runs are paired by replication. Writes every metric to comparison.csv in DIR.
    """
    from matchsim.study.config.overrides import parse_assignments
    from matchsim.study.results.compare import compare
    from matchsim.study.results.loading import load
    from matchsim.system.files import replacing
    from matchsim.tables import write_csv

    results = load(folder)
    known = results.manifest["metrics"]
    for metric in metrics:
        if metric not in known:
            raise InputError(
                f"--metric {metric}: there is no such metric. {suggest(metric, known)}"
            )
    comparison = compare(results, parse_assignments("--baseline", baseline))
    with replacing(results.path / "comparison.csv") as path:
        write_csv(comparison, path)
    printed = metrics or results.manifest["headline"]
    rows = comparison[comparison["metric"].isin(printed)]
    cells = len(comparison) // len(known)
    shown = a_few(range(cells), max(_MOST_ROWS // len(printed), 1))
    some = f", in {len(shown)} of {cells:,} cells" if len(shown) < cells else ""
    click.echo(f"Each cell less its baseline ({', '.join(baseline)}){some}:")
    table = rows[(rows.index // len(known)).isin(shown) & (rows["n"] > 0)]
    echo_table(list(table.columns), table.itertuples(index=False), digits=4)
    noisy = rows[rows["se"] > 0]
    if len(noisy):
        gain = show((noisy["se_unpaired"] / noisy["se"]).median(), digits=3)
        click.echo(f"\nWithout shared draws, the median standard error would be {gain}× as large.")
    click.echo(f"All cells and metrics: {results.path / 'comparison.csv'}")
