"""Who gains and who loses, by side and group."""

from functools import partial

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from matchsim.figures import style
from matchsim.figures.data import all_cells, telling_axes, varying
from matchsim.figures.plot import Plot
from matchsim.study.results.compare import Comparison
from matchsim.study.results.labels import Labels, in_sentence
from matchsim.study.results.loading import Results
from matchsim.text import a_few

_ENDS = {"min": "at minimum prices", "max": "at maximum prices"}
_MOST_SIDES = 4


def incidence_plot(results: Results, comparison: Comparison) -> Plot[Results]:
    rows = comparison.groups_by_cell.dropna(subset="group")
    cells, labels = rows.index.unique(), Labels(results.manifest)
    shown = a_few(cells, len(style.COLOURS))
    grouped = (
        f" and by {in_sentence(labels.of(str(comparison.by)))}" if rows["group"].max() > 1 else ""
    )
    caption = (
        f"Who gains and who loses, by side{grouped}: the mean change in an agent's payoff from "
        f"the baseline ({labels.setting(comparison.baseline)})."
    )
    if len(shown) < len(cells):
        caption += f" {len(shown)} of the {len(cells):,} cells are shown."
    rows = rows[rows.index.isin(shown)].astype({"group": int})
    return Plot("incidence", caption, partial(_draw, rows=rows, comparison=comparison))


def _draw(results: Results, rows: pd.DataFrame, comparison: Comparison) -> Figure:
    cells = style.told_apart(telling_axes(results, all_cells(results).loc[rows.index.unique()]))
    names = [name for name in cells if name in varying(cells) or name in comparison.baseline]
    by_end = {end: rows[rows["end"] == end] for end in rows["end"].unique()}
    differences = [part["difference"].tolist() for part in by_end.values()]
    ends = list(by_end)[: 1 if differences[0] == differences[-1] else None]
    counts = rows.groupby("side", sort=False)["group"].max()[:_MOST_SIDES]
    widths = [1 if count == 1 else 2.5 for count in counts]
    figure, grid = style.new_figure(len(ends), len(counts), sharey=True, width_ratios=widths)
    for row, end in enumerate(ends):
        panels = grid[row * len(counts) :][: len(counts)]
        for axes, (side, count) in zip(panels, counts.items(), strict=True):
            axes.axhline(0, color="black", linewidth=0.7)
            part = by_end[end][by_end[end]["side"] == side]
            for index, (cell, values) in enumerate(cells[names].astype(object).iterrows()):
                line = part[part.index == cell]
                look = style.series(index) | {"label": style.setting(names, list(values))}
                beside = ((index + 0.5) / len(cells) - 0.5) * (0.7 if count == 1 else 0.15)
                style.error_bars(
                    axes, line["group"] + beside, line["difference"], line["se"], **look
                )
            _mark_groups(axes, count, str(comparison.by), is_last=row == len(ends) - 1)
            if row == 0:
                name = style.value_label("side", side)
                axes.set_title(name[:1].upper() + name[1:])
        at_prices = f"\n{_ENDS[end]}" if len(ends) > 1 else ""
        panels[0].set_ylabel(f"Change in payoff{at_prices}")
    return figure


def _mark_groups(axes: Axes, count: int, by: str, is_last: bool) -> None:
    ticks = a_few(np.arange(1, count + 1).tolist(), 10)
    axes.set_xticks(ticks, ["All"] if count == 1 else map(str, ticks))
    axes.set_xlim(0.5, count + 0.5)
    axes.grid(axis="x", visible=False)
    if is_last and count > 1:
        axes.set_xlabel(f"{style.label(by)}: group, from the lowest")
