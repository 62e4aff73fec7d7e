"""``matchsim figures``."""

import math
import re
from pathlib import Path
from typing import Any

import click

from matchsim.cli import options
from matchsim.text import counted

_INCHES = 2, 30


def _size(ctx: click.Context, param: click.Parameter, text: str | None) -> tuple[float, ...] | None:
    if text is None:
        return None
    match = re.fullmatch(r"\s*(\d*\.?\d+)\s*[xX×]\s*(\d*\.?\d+)\s*", text)
    size = tuple(map(float, match.groups())) if match else (0.0,)
    if min(size) < _INCHES[0] or max(size) > _INCHES[1]:
        mend = "Write WxH in inches, each from {} to {}, as in 6.5x4.".format(*_INCHES)
        raise click.BadParameter(f"'{text}' is not a size. {mend}")
    return size


@click.command("figures")
@click.argument("folders", nargs=-1, required=True, type=options.PATH, metavar="DIR...")
@click.option("--metric", "metrics", multiple=True, help="Draw this metric alone. Repeatable.")
@click.option("--x", help="The parameter, or metric, on the horizontal axis.")
@click.option("--by", help="The parameter that gets a line for each value.")
@click.option("--overlay", is_flag=True, help="Draw the metrics together, on one panel.")
@click.option("--reference", type=float, metavar="VALUE", help="A line at the data's value.")
@click.option("--size", callback=_size, metavar="WxH", help="Each figure's size in inches.")
def command(folders: tuple[Path, ...], size: tuple[float, float] | None, **chosen: Any) -> None:
    """Draw a study's or a fit's figures, and write its report.

    Draws from the stored results alone, into figures/ and report.html in each DIR.
    """
    from matchsim.estimation.result import is_fit_folder, load_fit
    from matchsim.figures.charts import Request
    from matchsim.figures.rendering import render_folders
    from matchsim.study.results.loading import load

    request = Request(**chosen)
    if request.overlay and len(request.metrics) < 2:
        raise click.UsageError("--overlay needs two or more of --metric.")
    if request.reference is not None and not (request.metrics and math.isfinite(request.reference)):
        raise click.UsageError("--reference needs a finite number, and the --metric that it is of.")
    if request.is_chosen and any(map(is_fit_folder, folders)):
        raise click.UsageError("A fit has its own figures. Of these options it takes --size only.")
    sources = {one: load_fit(one) if is_fit_folder(one) else load(one) for one in folders}
    for folder, drawn in render_folders(sources, request, size).items():
        names = ", ".join(drawn) or "none"
        click.echo(f"{folder / 'figures'}: {counted(len(drawn), 'figure')} ({names})")
        click.echo(folder / "report.html")
