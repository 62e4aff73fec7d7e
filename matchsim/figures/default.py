"""Any metric of any grid, against the axes that vary."""

import math
import textwrap
from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from itertools import zip_longest
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from matchsim.errors import InputError, suggest
from matchsim.figures import style
from matchsim.figures.data import all_cells, certified_runs, estimates, varying
from matchsim.figures.plot import Plot, UnsupportedError
from matchsim.study.results.loading import Results
from matchsim.text import a_few

_MOST_LINES = 8
_MOST_PANELS = 12


@dataclass(frozen=True)
class Arrangement:
    """Which axes of the grid go along x, to lines and to panels. Together they fix a cell."""

    x: str
    lines: list[str]
    panels: list[str]


def metric_plot(results: Results, metric: str, x: str | None, by: str | None) -> Plot[Results]:
    labels, cells = results.manifest["metrics"], all_cells(results)
    for option, name, known in (
        ("--metric", metric, labels),
        ("--x", x, [*cells, *labels]),
        ("--by", by, cells),
    ):
        if name is not None and name not in known:
            raise InputError(f"{results.path}: {option} {name} is unknown. {suggest(name, known)}")
    if x is not None and x == by:
        raise InputError(f"--x and --by are both {x}. Give two different parameters.")
    label = f"{labels[metric][:1].upper()}{labels[metric][1:]}"
    arranged = _arrange(results, cells, x, by)
    if arranged is None:
        return Plot(metric, f"{label}, over the replications.", partial(_histogram, metric=metric))
    caption = f"{label}, against {style.symbol(arranged.x)}. Means, with 95% sampling error."
    for noun, names, most in (
        ("lines", arranged.lines, _MOST_LINES),
        ("panels", arranged.panels, _MOST_PANELS),
    ):
        if (count := len(_groups(cells, names))) > most:
            caption += f" {most} of the {count:,} possible {noun} are shown."
    name = "_by_".join([metric, arranged.x, *([by] if by else [])]).replace(".", "_")
    return Plot(name, caption, partial(_lines, metric=metric, arranged=arranged))


def _arrange(
    results: Results, cells: pd.DataFrame, x: str | None, by: str | None
) -> Arrangement | None:
    axes = [name for name in results.manifest["axes"] if name in varying(cells) and name != by]
    # Words first, then numbers by their count, and last those that every cell uses.
    axes.sort(key=lambda name: (_is_continuous(cells[name]), cells[name].nunique()))
    if not axes and x is None:
        return Arrangement(by, [], []) if by else None
    # A metric along x, such as the realised tightness, moves with the finest axis.
    along = x if x in cells or not axes else axes[-1]
    rest = [name for name in axes if name != along]
    if by is None and len(_groups(cells, rest)) <= _MOST_LINES:
        return Arrangement(x or axes[-1], rest, [])
    lines = [by] if by else rest[-1:]
    return Arrangement(x or axes[-1], lines, [name for name in rest if name not in lines])


def _is_continuous(values: pd.Series) -> bool:
    return bool(values.dtype.kind in "fi" and values.notna().all())


def _groups(cells: pd.DataFrame, names: Sequence[str]) -> list[tuple[str, pd.DataFrame]]:
    if not names:
        return [("", cells)]
    groups = cells.groupby(list(names), dropna=False)
    return [(style.setting(names, values), group) for values, group in groups]


def _shortened(values: pd.Series) -> pd.Series:
    """Long texts, such as paths, as labels that still tell them apart."""
    texts = [text for text in values.unique() if isinstance(text, str)]
    if max(map(len, texts), default=0) <= style.LONGEST_LABEL:
        return values
    letters = enumerate(zip_longest(*texts))
    shared = next((at for at, column in letters if len(set(column)) > 1), 0)
    ends = [text if shared < 12 else f"…{text[shared - 8 :]}" for text in texts]
    if len(set(map(style.literal, ends))) < len(ends):
        ends = [f"({number}) {end}" for number, end in enumerate(ends, 1)]
    return values.map(dict(zip(texts, ends, strict=True)))


def _lines(results: Results, metric: str, arranged: Arrangement) -> Figure:
    cells, labels = all_cells(results).apply(_shortened), results.manifest["metrics"]
    found = estimates(results, cells, metric)
    found = found[np.isfinite(found["mean"])].copy()
    x = found[arranged.x] if arranged.x in cells else estimates(results, cells, arranged.x)["mean"]
    categories = None if arranged.x in labels or _is_continuous(x) else x.drop_duplicates()
    if categories is not None and categories.dtype.kind == "f":
        categories = categories.sort_values()
    found["at"] = x if categories is None else pd.Index(categories).get_indexer(x)
    panels = a_few(_groups(found, arranged.panels), _MOST_PANELS)
    lines = a_few([label for label, _ in _groups(found, arranged.lines)], _MOST_LINES)
    columns = len(panels) if len(panels) <= 3 else 2 if len(panels) == 4 else 3
    figure, grid = style.new_figure(math.ceil(len(panels) / columns), columns, sharey=True)
    for axes, (title, panel) in zip(grid, panels, strict=False):
        axes.set_title(textwrap.fill(title, 90 // columns))
        for label, line in _groups(panel.sort_values("at"), arranged.lines):
            if label in lines:
                _draw_line(axes, line, label, lines, joined=categories is None)
        _mark_x(axes, found["at"], categories, columns)
        axes.set_xlabel(labels.get(arranged.x) or style.symbol(arranged.x))
    for axes in grid[::columns]:
        axes.set_ylabel(textwrap.fill(labels[metric], 45 if columns == 1 else 28))
    for axes in grid[len(panels) :]:
        axes.remove()
    style.legend_below(figure)
    return figure


def _draw_line(axes: Axes, line: pd.DataFrame, label: str, lines: list[str], joined: bool) -> None:
    index = lines.index(label)
    if joined:
        style.line_with_band(axes, line["at"], line["mean"], line["se"], index, label)
        return
    beside = (index - (len(lines) - 1) / 2) * 0.5 / len(lines)
    look: dict[str, Any] = style.series(index) | {"linestyle": "none", "markersize": 5}
    axes.errorbar(line["at"] + beside, line["mean"], style.BAND * line["se"], label=label, **look)


def _mark_x(axes: Axes, at: pd.Series, categories: pd.Series | None, columns: int) -> None:
    if categories is not None:
        ticks = a_few(list(enumerate(map(style.literal, categories))), 24 // columns)
        crowded = len(ticks) * max(len(text) for _, text in ticks) > 60 // columns
        slant: dict[str, Any] = {"rotation": 35, "ha": "right"} if crowded else {}
        axes.set_xticks([tick for tick, _ in ticks], [text for _, text in ticks], **slant)
        axes.set_xlim(-0.5, len(categories) - 0.5)
    elif at.min() > 0 and at.max() >= 100 * at.min() and at.median() < at.max() / 5:
        axes.set_xscale("log")


def _histogram(results: Results, metric: str) -> Figure:
    values = certified_runs(results, all_cells(results))[metric].astype(float)
    values = values[np.isfinite(values)]
    if values.nunique() < 2:
        raise UnsupportedError("it needs an axis that varies, or replications that differ")
    figure, [axes] = style.new_figure()
    axes.hist(values, bins="sturges", color=style.COLOURS[0], edgecolor="white")
    axes.set(xlabel=results.manifest["metrics"][metric], ylabel="Runs")
    return figure
