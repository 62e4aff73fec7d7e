"""What the utility family does to prices, and to who lives where."""

import re
from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from matchsim.figures import data, style
from matchsim.figures.plot import Plots, UnsupportedError
from matchsim.study.results.loading import Results

_FAMILY = ["utility", "alpha", "gamma"]
_MOST_PANELS, _MOST_FAMILIES, _MOST_TIGHTNESSES = 4, 8, 8
_RESIDENCE = {
    "quality_rank": "Quality rank of the home\n(1 is the best house)",
    "price": "Mean minimum price paid",
}
STUDY_PLOTS = Plots[Results]()


@STUDY_PLOTS.add("The range of equilibrium prices under each utility family.")
def price_ranges(results: Results) -> Figure:
    cells, others = _cells(results)
    thetas = sorted(cells["theta"].dropna().unique())
    if len(thetas) > _MOST_TIGHTNESSES:
        raise UnsupportedError(f"it needs at most {_MOST_TIGHTNESSES} values of theta")
    low, high = (data.estimates(results, cells, f"{end}_price_mean") for end in ("min", "max"))
    families, settings = list(_families(cells)), _settings(cells, others)
    figure, panels = style.new_figure(1, len(settings), height=3.6, sharey=True)
    for axes, (title, shown) in zip(panels, settings, strict=True):
        for index, (name, members) in enumerate(families):
            own = members.intersection(shown.index)
            slots = np.searchsorted(thetas, cells.loc[own, "theta"].fillna(-1))
            at = slots + 0.75 * ((index + 0.5) / len(families) - 0.5)
            _draw_ranges(axes, at, low.loc[own], high.loc[own], index, name)
        axes.set_xticks(range(len(thetas)), [f"{theta:g}" for theta in thetas])
        axes.set(title=title, xlim=(-0.5, max(len(thetas), 1) - 0.5))
        axes.set_xlabel(style.label("theta", "θ, buyers per house") if thetas else "Utility family")
        axes.set_xticks(np.arange(1, len(thetas)) - 0.5, minor=True)
        axes.grid(axis="x", visible=False)
        axes.grid(axis="x", which="minor", color="#bbbbbb")
    panels[0].set_ylabel("Mean price of houses sold,\nminimum to maximum")
    return figure


@STUDY_PLOTS.add(
    "The homes and prices of the buyers who are housed at the minimum prices, by wealth."
)
def who_lives_where(results: Results) -> Figure:
    cells, others = _cells(results)
    if cells["houses"].isna().any():
        raise UnsupportedError("it needs random markets")
    if cells["theta"].notna().all():
        cells = cells[cells["theta"] == min(cells["theta"], key=lambda theta: abs(theta - 1))]
        others = [*others, "theta"]
    groups = data.certified_table(results, cells, "residence").groupby(["cell", "wealth_group"])
    means, errors = groups[list(_RESIDENCE)].mean(), groups[list(_RESIDENCE)].sem()
    if means.isna().all(axis=None):
        raise UnsupportedError("it needs a house to be sold")
    settings = _settings(cells, others)
    figure, panels = style.new_figure(2, len(settings), height=5.2, sharex=True, sharey="row")
    for row, (column, label) in enumerate(_RESIDENCE.items()):
        panels[row * len(settings)].set_ylabel(label)
        for axes, (title, shown) in zip(panels[row * len(settings) :], settings, strict=False):
            for index, (name, members) in enumerate(_families(cells)):
                for cell in members.intersection(shown.index):
                    mean, se = means.loc[cell, column], errors.loc[cell, column]
                    style.line_with_band(axes, mean.index, mean, se, index, name)
            axes.set_xticks(range(1, 6))
            axes.set(**({"xlabel": "Fifth of wealth, poorest first"} if row else {"title": title}))
    return figure


def _draw_ranges(
    axes: Axes, at: np.ndarray, low: pd.DataFrame, high: pd.DataFrame, index: int, name: str
) -> None:
    look: dict[str, Any] = style.series(index) | {"linestyle": ""}
    for end in (low, high):
        style.error_bars(
            axes, at, end["mean"], end["se"], fmt="none", color="black", elinewidth=0.6
        )
        axes.plot(at, end["mean"], label=name, zorder=3, **look)
    axes.vlines(at, low["mean"], high["mean"], color=look["color"], linewidth=3, alpha=0.6)


def _cells(results: Results) -> tuple[pd.DataFrame, list[str]]:
    """The cells, and the parameters other than the family and tightness that tell them apart."""
    cells = data.all_cells(results)
    # A parameter that only some families use is null for the others, which is no difference.
    by_family = ("budget_limit", "exact")
    others = [
        name
        for name in data.varying(cells)
        if name not in (*_FAMILY, "theta") and cells[name].nunique(dropna=name in by_family) > 1
    ]
    cells = data.cells_by(results, [*others, *_FAMILY, "theta"])
    if len(cells[_FAMILY].drop_duplicates()) > _MOST_FAMILIES:
        raise UnsupportedError(f"it needs at most {_MOST_FAMILIES} utility functions")
    if len(data.grouped(cells, others)) > _MOST_PANELS:
        raise UnsupportedError(f"it needs at most {_MOST_PANELS} values of {', '.join(others)}")
    return cells, others


def _settings(cells: pd.DataFrame, others: list[str]) -> style.Groups:
    """The panels. "Wealth, low = 2, high = 8" is shortened to "Wealth 2 to 8"."""
    bounds = re.compile(r", low = (\S+), high = ")
    return [(bounds.sub(r" \1 to ", title), its) for title, its in data.grouped(cells, others)]


def _families(cells: pd.DataFrame) -> Iterator[tuple[str, pd.Index]]:
    """Each utility function, in the order of the grid."""
    groups = cells.groupby(_FAMILY, dropna=False)
    for (utility, *numbers), group in sorted(groups, key=lambda one: one[1].index.min()):
        name = "CRRA" if utility == "crra" else utility.replace("_", " ").capitalize()
        shape = "" if pd.isna(numbers).all() else f", {style.setting(_FAMILY[1:], numbers)}"
        yield name + shape, group.index
