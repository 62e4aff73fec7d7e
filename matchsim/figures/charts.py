"""Which axes of a grid go along x, to lines and to panels."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import pandas as pd

from matchsim.errors import InputError, suggest
from matchsim.figures import style
from matchsim.figures.data import all_cells, grouped, telling_axes, varying
from matchsim.modeling.keys import normal_key
from matchsim.modeling.names import known_metrics
from matchsim.study.results.labels import value_text
from matchsim.study.results.loading import Results

MOST_PANELS = 12


@dataclass(frozen=True)
class Request:
    """What a user asks of the figures."""

    metrics: Sequence[str] = ()
    x: str | None = None
    by: str | None = None
    overlay: bool = False
    reference: float | None = None

    @property
    def is_chosen(self) -> bool:
        return bool(self.metrics or self.x or self.by)


@dataclass(frozen=True)
class Chart:
    """Together, ``x``, ``lines`` and ``panels`` fix a cell.

    Without an ``x``, there is one cell, and the chart is a histogram of its runs.
    """

    cells: pd.DataFrame
    metrics: list[str]
    x: str | None
    lines: list[str]
    panels: list[str]
    reference: float | None

    @property
    def most_lines(self) -> int:
        return max(len(style.COLOURS) // len(self.metrics), 1)

    def omissions(self) -> list[str]:
        limits = ("lines", self.lines, self.most_lines), ("panels", self.panels, MOST_PANELS)
        return [
            f"{most} of the {count:,} possible {noun} are shown."
            for noun, names, most in limits
            if (count := len(grouped(self.cells, names))) > most
        ]


def arrange(results: Results, request: Request, where: Mapping[str, Any]) -> Chart:
    cells, known = all_cells(results), list(results.manifest["metrics"])

    def named(what: str, name: str, choices: Sequence[str]) -> str:
        if name not in choices and normal_key(name) not in choices:
            raise InputError(
                f"{results.path}: {what} '{name}' is unknown. {suggest(name, choices)}"
            )
        return name if name in choices else normal_key(name)

    metrics = known_metrics(request.metrics, known, results.path)
    if not 1 <= len(metrics) <= len(style.COLOURS):
        raise InputError(f"One panel takes 1 to {len(style.COLOURS)} metrics, not {len(metrics)}.")
    x = request.x and named("the x", request.x, [*cells, *known])
    by = request.by and named("the parameter", request.by, list(cells))
    if x and x == by:
        raise InputError(f"x and by are both {x}. Give two different parameters.")
    for name, value in where.items():
        texts = cells[named("the parameter", name, list(cells))].map(value_text)
        cells = cells[texts == value_text(value)]
        if cells.empty:
            choices = ", ".join(texts.unique()[:20])
            raise InputError(f"{results.path}: no cell has {name}={value}. It takes {choices}.")
    grid = telling_axes(results, cells)
    cells = cells.assign(**{name: grid[name] for name in grid if name != x})
    axes = [name for name in varying(grid) if name != by]
    # Words first, then numbers by their count, and last those that every cell uses.
    axes.sort(key=lambda name: (is_continuous(cells[name]), cells[name].nunique()))
    if not axes and not x:
        return Chart(cells, metrics, by or None, [], [], request.reference)
    # What the runs give, such as the realised tightness, moves with the finest axis.
    is_result = x in known or x in results.manifest["found"]
    rest = axes[:-1] if is_result or not x else [name for name in axes if name != x]
    chart = Chart(cells, metrics, x or axes[-1], rest, [], request.reference)
    if not by and len(grouped(cells, rest)) <= (1 if request.overlay else chart.most_lines):
        return chart
    lines = [by] if by else [] if request.overlay else rest[-1:]
    return replace(chart, lines=lines, panels=[name for name in rest if name not in lines])


def is_continuous(values: pd.Series) -> bool:
    return bool(values.dtype.kind in "fi" and values.notna().all())
