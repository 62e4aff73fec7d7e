"""Any metric of any grid, against the axes that vary."""

import logging
import os
import re
import textwrap
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from matchsim.errors import InputError
from matchsim.figures import style
from matchsim.figures.charts import MOST_PANELS, Chart, Request, arrange, is_continuous
from matchsim.figures.data import certified_runs, estimates, grouped, look_of
from matchsim.figures.plot import Plot, UnsupportedError
from matchsim.study.results.labels import Labels, in_sentence
from matchsim.study.results.loading import Results, as_results
from matchsim.text import a_few

_LONGEST_NAME = 150
_LETTERS_AN_INCH = 14

log = logging.getLogger("matchsim")


def plot(
    results: Results | str | os.PathLike[str],
    metric: str | Sequence[str],
    x: str | None = None,
    by: str | None = None,
    ax: Axes | None = None,
    *,
    where: Mapping[str, Any] | None = None,
    reference: float | None = None,
) -> Axes:
    """Draw a metric's means with their sampling error, and give the axes for you to finish.

    Parameters
    ----------
    results
        A study's results, or their folder.
    metric
        A metric, or a list of them to draw together.
    x
        A parameter or another metric: by default, the finest axis of the grid.
    by
        The parameter that gets a line for each value. Cells are never pooled, so any other axis
        that varies gets lines too.
    ax
        Where to draw: by default, a new pyplot figure.
    where
        Values that choose some of the cells, such as ``{"theta": 2}``.
    reference
        The data's value, for a line.
    """
    results = as_results(results)
    metrics = [metric] if isinstance(metric, str) else list(metric)
    chart = arrange(results, Request(metrics, x, by, True, reference), where or {})
    chart = replace(chart, lines=chart.lines + chart.panels, panels=[])
    for omission in chart.omissions():
        log.warning(f"{omission} Choose cells with where=.")
    with style.looking(look_of(results)):
        try:
            found = _points(results, chart) if chart.x else _samples(results, chart)
        except UnsupportedError as reason:
            raise InputError(f"{results.path}: nothing to draw, as {reason}.") from None
        if ax is None:
            from matplotlib import pyplot

            ax = pyplot.subplots(layout="constrained")[1]
        (_draw_lines if chart.x else _draw_histogram)([ax], chart, found)
    if ax.get_legend_handles_labels()[1]:
        ax.legend()
    return ax


def metric_plots(results: Results, request: Request) -> list[Plot[Results]]:
    metrics = request.metrics or results.manifest["headline"]
    sets = [metrics] if request.overlay else [[metric] for metric in metrics]
    return [_plot(results, replace(request, metrics=one)) for one in sets]


def _plot(results: Results, request: Request) -> Plot[Results]:
    chart, labels = arrange(results, request, {}), Labels(results.manifest)
    what = "; ".join(map(labels.of, chart.metrics))
    against = f"by {in_sentence(labels.of(chart.x))}" if chart.x else "over the replications"
    means = ["Means over the replications."] * (results.manifest["config"]["replications"] > 1)
    caption = [f"{what[:1].upper()}{what[1:]}, {against}.", *(means if chart.x else ())]
    parts = ["_and_".join(chart.metrics), chart.x, *chart.lines[: bool(request.by)]]
    name = re.sub(r"[^\w-]", "_", "_by_".join(filter(None, parts)))[:_LONGEST_NAME]
    return Plot(name, " ".join([*caption, *chart.omissions()]), partial(_figure, chart=chart))


def _figure(results: Results, chart: Chart) -> Figure:
    found = _points(results, chart) if chart.x else _samples(results, chart)
    count = min(len(grouped(found, chart.panels)), MOST_PANELS)
    figure, panels = style.new_panels(count, sharey=True)
    (_draw_lines if chart.x else _draw_histogram)(panels, chart, found)
    if any(text.get_rotation() for text in panels[0].get_xticklabels()):
        figure.set_figheight(figure.get_figheight() + 0.7 * style.shape_of(panels)[0])
    return figure


def _points(results: Results, chart: Chart) -> pd.DataFrame:
    """A row for each cell and metric. Our own columns start with a space, as no parameter does."""
    cells = style.told_apart(chart.cells)
    nothing = cells[[]]
    x = cells[chart.x] if chart.x in cells else estimates(results, nothing, str(chart.x))["mean"]
    frames = []
    for index, metric in enumerate(chart.metrics):
        found = estimates(results, nothing, metric)
        own = {" x": x, " metric": index, " mean": found["mean"], " se": found["se"]}
        frames.append(cells.assign(**own)[np.isfinite(found["mean"])])
    return pd.concat(frames)


def _draw_lines(grid: Sequence[Axes], chart: Chart, found: pd.DataFrame) -> None:
    x, name = found[" x"], str(chart.x)
    categories = None if name not in chart.cells or is_continuous(x) else x.drop_duplicates()
    if categories is not None and categories.dtype.kind == "f":
        categories = categories.sort_values()
    found[" x"] = x if categories is None else pd.Index(categories).get_indexer(x)
    lines = a_few([label for label, _ in grouped(found, chart.lines)], chart.most_lines)
    names = [style.label(metric) for metric in chart.metrics]
    panels = a_few(grouped(found, chart.panels), MOST_PANELS)
    for axes, (title, panel) in zip(grid, panels, strict=True):
        for label, line in grouped(panel.sort_values(" x", kind="stable"), chart.lines):
            for metric, points in line.groupby(" metric") if label in lines else ():
                index = lines.index(label) * len(names) + metric
                text = "; ".join(filter(None, [names[metric] * (len(names) > 1), label]))
                at, mean, se = points[" x"], points[" mean"], points[" se"]
                if categories is None:
                    style.line_with_band(axes, at, mean, se, index, text)
                else:
                    beside = ((index + 0.5) / len(lines) / len(names) - 0.5) / 2
                    look = style.series(index) | {"linestyle": "none", "markersize": 5}
                    style.error_bars(axes, at + beside, mean, se, label=text, **look)
        if chart.reference is not None:
            axes.axhline(chart.reference, label=_data(chart), **style.REFERENCE)
        _mark_x(axes, name, found[" x"], categories)
        if title:
            axes.set_title(title)
    style.label_edges(grid, style.label(name), _shared(names))


def _shared(labels: Sequence[str]) -> str:
    """What labels such as "Price, mean" and "Price, s.d." have in common."""
    parts = [label.split(", ") for label in labels]
    shared = ", ".join(part for part in parts[0] if all(part in others for others in parts))
    return shared[:1].upper() + shared[1:] if shared and len(labels) > 1 else shared or "Value"


def _data(chart: Chart) -> str:
    return f"Data ({style.literal(chart.reference)})"


def _mark_x(axes: Axes, name: str, at: pd.Series, categories: pd.Series | None) -> None:
    if categories is not None:
        room = int(axes.get_window_extent().width / axes.figure.dpi * _LETTERS_AN_INCH)
        ticks = a_few(range(len(categories)), max(room // 3, 2))
        each = int(0.8 * room / len(ticks))
        labels = (style.value_label(name, value) for value in categories.iloc[ticks])
        texts = [textwrap.fill(label, max(each, 12), break_long_words=False) for label in labels]
        crowded = any(len(line) > each for text in texts for line in text.splitlines())
        slant: dict[str, Any] = {"rotation": 35, "ha": "right"} if crowded else {}
        axes.set_xticks(ticks, texts, **slant)
        axes.set_xlim(-0.5, len(categories) - 0.5)
    elif at.min() > 0 and at.max() >= 100 * at.min() and at.median() < at.max() / 5:
        axes.set_xscale("log")
    elif at.dtype.kind == "i":
        axes.locator_params(axis="x", integer=True)


def _samples(results: Results, chart: Chart) -> pd.DataFrame:
    if chart.cells.empty:
        raise UnsupportedError("it needs runs that were not lost")
    values = certified_runs(results, chart.cells)[chart.metrics].astype(float)
    values = values.where(np.isfinite(values))
    if values.nunique().max() < 2:
        raise UnsupportedError("it needs an axis that varies, or replications that differ")
    return values


def _draw_histogram(grid: Sequence[Axes], chart: Chart, found: pd.DataFrame) -> None:
    [axes], names = grid, [style.label(metric) for metric in chart.metrics]
    axes.hist(
        [found[metric].dropna().to_numpy() for metric in chart.metrics],
        bins="sturges",
        color=style.COLOURS[: len(names)],
        edgecolor="white",
        label=names if len(names) > 1 else None,
    )
    if chart.reference is not None:
        axes.axvline(chart.reference, label=_data(chart), **style.REFERENCE)
    axes.set(xlabel=_shared(names), ylabel="Runs")
    axes.locator_params(axis="y", integer=True)
