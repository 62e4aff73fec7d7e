"""What ``solve`` and ``estimate`` share: their options, and printing the answer."""

import json
import logging
import re
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from matchsim.cli import options
from matchsim.cli.group import NOT_ALL_WELL
from matchsim.cli.printing import echo_table, show
from matchsim.errors import InputError
from matchsim.system.files import user_path
from matchsim.text import counted, printable

if TYPE_CHECKING:
    from matchsim.modeling import Model
    from matchsim.solution import Solution

_MOST_ROWS = 20
_OPTIONS = (
    click.argument("model"),
    click.argument("file"),
    click.option("--set", "settings", multiple=True, metavar="KEY=VALUE", help="Set a parameter."),
    click.option(
        "--columns",
        multiple=True,
        metavar="OURS=YOURS,...",
        help="Name columns: buyer=bidder,value=bid.",
    ),
    click.option("--ignore", multiple=True, metavar="HEADER,...", help="Leave columns unread."),
    click.option(
        "--with",
        "with_tables",
        multiple=True,
        metavar="FILE",
        help="Join a table of one side's numbers, such as school,capacity. Repeatable.",
    ),
    click.option("--by", metavar="COLUMN", help="A market for each value of this column."),
    click.option(
        "--duplicates",
        type=click.Choice(["max", "min", "last"], case_sensitive=False),
        help="Which to keep of a pair's rows.",
    ),
    click.option("--sheet", help="A workbook's sheet, by name or number."),
    click.option("--decimal", type=click.Choice([".", ","]), help="The file's decimal mark."),
    click.option("--out", type=options.PATH, metavar="DIR", help="Write the whole answer here."),
    click.option("--seed", type=int, default=0, metavar="N", help="For methods that draw [0]."),
    click.option("--json", "as_json", is_flag=True, help="Print the whole answer as JSON."),
)

log = logging.getLogger("matchsim")


def with_options(command: Callable[..., None]) -> Callable[..., None]:
    for option in reversed(_OPTIONS):
        command = option(command)
    return command


def comma_separated(texts: Sequence[str]) -> list[str]:
    return [part.strip() for text in texts for part in text.split(",") if part.strip()]


def answer_file(
    model: "Model[Any]",
    more: Mapping[str, Any],
    *,
    draws: bool,
    file: str,
    settings: tuple[str, ...],
    out: Path | None,
    seed: int,
    as_json: bool,
    **reading: Any,
) -> None:
    """``more`` holds parameters beside those of ``--set``. With ``draws``, --out has pictures."""
    from matchsim.solution.solving import solve_table
    from matchsim.study.config.overrides import parse_assignments

    given = parse_assignments("--set", settings) | dict(more)
    reading["columns"] = _column_names(reading["columns"])
    reading["ignore"] = comma_separated(reading["ignore"])
    if out and out.exists() and not out.is_dir():
        raise InputError(f"--out {out}: this is a file. Give a folder.")
    solution = solve_table(model, file, given, reading, given.pop("seed", seed))
    if out:
        from matchsim.cli.answer_folder import write_answer

        sources = [user_path(one) for one in (file, *reading["with_tables"])]
        write_answer(solution, out, sources, model.tables, draws and not solution.by)
    if as_json:
        click.echo(json.dumps(solution.to_dict(), allow_nan=False))
    else:
        _echo(solution, written=out is not None)
    if solution.status == "uncertified":
        log.warning(f"The answer is UNCERTIFIED. {printable(solution.message)}")
        raise click.exceptions.Exit(NOT_ALL_WELL)


def _column_names(texts: tuple[str, ...]) -> dict[str, str]:
    names: dict[str, str] = {}
    for text in texts:
        # Split only where a new pair starts: a header may hold a comma.
        for pair in re.split(r",(?=\s*\w+\s*=)", text):
            ours, equals, theirs = (part.strip() for part in pair.partition("="))
            if not ours or not equals or ours.lower() in names:
                mend = "Name each column once, as in --columns buyer=bidder,value=bid."
                raise InputError(f"--columns {text}: cannot read '{pair}'. {mend}")
            names[ours.lower()] = theirs
    return names


def _echo(solution: "Solution", written: bool) -> None:
    from matchsim.modeling.statistics import is_detail

    def theirs(name: str) -> str:
        return "_".join(map(solution.words.reword, name.split("_")))

    click.echo(f"{solution.model}: {solution.verdict}\n")
    if solution.by:
        markets = solution.tables["markets"]
        shown = [name for name in solution.headline if markets[name].notna().any()]
        rows = markets[[solution.by, "certified", *shown]].astype({solution.by: str})
        header = [printable(solution.by), "certified", *map(theirs, shown)]
        echo_table(header, rows.itertuples(index=False), digits=7)
    else:
        metrics = {n: v for n, v in solution.metrics.items() if v is not None and not is_detail(n)}
        echo_table((), [(theirs(name), show(value)) for name, value in metrics.items()])
        for name, frame in list(solution.tables.items())[:1]:
            first = f", the first {_MOST_ROWS}" if len(frame) > _MOST_ROWS else ""
            click.echo(f"\n{theirs(name)} ({counted(len(frame), 'row')}{first})")
            echo_table(list(map(theirs, frame)), frame.head(_MOST_ROWS).itertuples(index=False))
    findings = solution.findings[: _MOST_ROWS // 2 if solution.by else None]
    if findings:
        click.echo("\n" + "\n".join(map(printable, findings)))
    if left := len(solution.findings) - len(findings):
        click.echo(f"And {left:,} more, in {'solution.json' if written else 'the JSON'}.")
    if not written and solution.tables:
        click.echo(f"\nWith --out DIR or --json: every metric, and {', '.join(solution.tables)}.")
