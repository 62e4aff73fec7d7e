"""``matchsim solve``."""

import json
import logging
import re
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING

import click

from matchsim.cli import options
from matchsim.cli.group import NOT_ALL_WELL
from matchsim.cli.printing import echo_table, show
from matchsim.errors import InputError
from matchsim.system.paths import user_path
from matchsim.text import counted, printable

if TYPE_CHECKING:
    from matchsim.solution import Solution

_MOST_ROWS = 20

log = logging.getLogger("matchsim")


@click.command("solve")
@click.argument("model")
@click.argument("file")
@click.option("--set", "settings", multiple=True, metavar="KEY=VALUE", help="Set a parameter.")
@click.option(
    "--columns",
    multiple=True,
    metavar="OURS=YOURS,...",
    help="Name columns: buyer=bidder,value=bid.",
)
@click.option("--sheet", help="A workbook's sheet, by name or number.")
@click.option("--decimal", type=click.Choice([".", ","]), help="The file's decimal mark.")
@click.option("--out", type=options.PATH, metavar="DIR", help="Write the tables and pictures here.")
@click.option("--seed", type=int, default=0, metavar="N", help="For methods that draw [0].")
@click.option("--json", "as_json", is_flag=True, help="Print the whole answer as one JSON object.")
def command(
    model: str,
    file: str,
    settings: tuple[str, ...],
    columns: tuple[str, ...],
    sheet: str | None,
    decimal: str | None,
    out: Path | None,
    seed: int,
    as_json: bool,
) -> None:
    """Solve your own market, and print the answer.

    FILE is a table (CSV, TSV, xlsx, Parquet or Stata), or - for standard input.
    `matchsim models MODEL` lists the columns that it needs.
    """
    from matchsim.solution import solve_market
    from matchsim.study.config.overrides import parse_assignments

    given = parse_assignments("--set", settings)
    reading = {"columns": _column_names(columns), "sheet": sheet, "decimal": decimal}
    if out and out.exists() and not out.is_dir():
        raise InputError(f"--out {out}: this is a file. Give a folder.")
    solution = solve_market(model, file, given, reading, given.pop("seed", seed))
    if out:
        _write(solution, out, user_path(file))
    if as_json:
        click.echo(json.dumps(solution.to_dict(), allow_nan=False))
    else:
        _echo(solution, written=out is not None)
    if not solution.certified:
        log.warning(f"The answer is UNCERTIFIED. {printable(solution.message)}")
        raise click.exceptions.Exit(NOT_ALL_WELL)


def _column_names(texts: tuple[str, ...]) -> dict[str, str] | None:
    names: dict[str, str] = {}
    for text in texts:
        # Split only where a new pair starts: a header may hold a comma.
        for pair in re.split(r",(?=\s*\w+\s*=)", text):
            ours, equals, theirs = (part.strip() for part in pair.partition("="))
            if not ours or not equals or ours.lower() in names:
                mend = "Name each column once, as in --columns buyer=bidder,value=bid."
                raise InputError(f"--columns {text}: cannot read '{pair}'. {mend}")
            names[ours.lower()] = theirs
    return names or None


def _write(solution: "Solution", out: Path, source: Path) -> None:
    from matchsim.figures.rendering import render_market
    from matchsim.system.files import replacing, write_json
    from matchsim.tables import write_csv

    names = [f"{name}.{ending}" for name in solution.tables for ending in ("csv", "parquet")]
    for target in (out / name for name in names):
        if target.exists() and source.exists() and target.samefile(source):
            raise InputError(f"--out {out}: {target.name} would replace the input. Choose another.")
    out.mkdir(parents=True, exist_ok=True)
    for name, frame in solution.tables.items():
        with replacing(out / f"{name}.csv") as path:
            write_csv(frame, path)
        with replacing(out / f"{name}.parquet") as path:
            frame.to_parquet(path, index=False)
    answer = replace(solution, tables={}).to_dict()
    del answer["tables"]
    write_json(out / "solution.json", answer | {"parameters": solution.parameters})
    pictures = [f"{plot.name}.png" for plot in render_market(solution, out)]
    tables = f"{', '.join(solution.tables)} (.csv and .parquet)"
    log.info(f"In {out}: {', '.join([tables, 'solution.json', *pictures])}")


def _echo(solution: "Solution", written: bool) -> None:
    from matchsim.modeling.statistics import is_detail

    click.echo(f"{solution.model}: {'certified' if solution.certified else 'UNCERTIFIED'}\n")
    metrics = solution.metrics.items()
    echo_table(
        (),
        [
            (name, show(value))
            for name, value in metrics
            if value is not None and not is_detail(name)
        ],
    )
    for name, frame in list(solution.tables.items())[:1]:
        first = f", the first {_MOST_ROWS}" if len(frame) > _MOST_ROWS else ""
        click.echo(f"\n{name} ({counted(len(frame), 'row')}{first})")
        echo_table(list(frame.columns), frame.head(_MOST_ROWS).itertuples(index=False))
    if solution.findings:
        click.echo("\n" + "\n".join(map(printable, solution.findings)))
    if not written:
        click.echo(f"\nWith --out DIR or --json: every metric, and {', '.join(solution.tables)}.")
