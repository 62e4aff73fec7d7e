"""Tables and numbers for a terminal."""

import math
from collections.abc import Iterable, Sequence
from typing import Any

import click

from matchsim.text import counted, printable


def show(value: Any, digits: int = 10) -> str:
    if hasattr(value, "item"):
        value = value.item()
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, int):
        return f"{value:,}"
    if isinstance(value, float) and not math.isnan(value):
        large = 10**digits <= abs(value) < 1e12
        return f"{value:,.0f}" if large else f"{value + 0.0:,.{digits}g}"
    return printable(value) if isinstance(value, str) else "-"


def echo_table(header: Sequence[str], rows: Iterable[Sequence[Any]], digits: int = 10) -> None:
    """Text stands to the left of its column, numbers to the right."""
    values = [list(row) for row in rows]
    lines = [[show(value, digits) for value in row] for row in values]
    lines = [list(header), *lines] if header else lines
    widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
    is_text = [any(isinstance(row[at], str) for row in values) for at in range(len(widths))]
    for line in lines:
        cells = zip(line, widths, is_text, strict=True)
        padded = (cell.ljust(width) if left else cell.rjust(width) for cell, width, left in cells)
        click.echo("  " + "  ".join(padded).rstrip())


def echo_definitions(rows: Sequence[tuple[str, str]]) -> None:
    """Terms, each with a text that wraps."""
    formatter = click.HelpFormatter(max_width=110)
    with formatter.indentation():
        formatter.write_dl(rows, col_max=28)
    click.echo(formatter.getvalue(), nl=False)


def show_duration(seconds: float) -> str:
    for unit, length in (("days", 86400), ("hours", 3600), ("minutes", 60)):
        if seconds >= 2 * length:
            return f"{seconds / length:,.0f} {unit}"
    return counted(max(round(seconds), 1), "second")
