"""Boxes of a metric family's percentiles, as in the paper's price and wage distributions."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from numpy.typing import ArrayLike

from matchsim.figures import style
from matchsim.figures.data import estimates
from matchsim.study.results.loading import Results

_PERCENTILES = ("p5", "p25", "p50", "p75", "p95")


def mean_percentiles(results: Results, cells: pd.DataFrame, family: str) -> pd.DataFrame:
    """Each cell's ``p5``, ``p25``, ``p50``, ``p75`` and ``p95``, as means over its runs."""
    means = {name: estimates(results, cells, f"{family}_{name}")["mean"] for name in _PERCENTILES}
    return pd.DataFrame(means)


def draw_boxes(
    axes: Axes,
    x: ArrayLike,
    percentiles: pd.DataFrame,
    width: float = 5,
    *,
    index: int = 0,
    name: str | None = None,
) -> None:
    """A whisker, a box ``width`` points wide and a dot for each row of ``mean_percentiles``.

    Beside other series, give ``index`` and ``name``: the legend then names the series.
    """
    at, colour = np.asarray(x, dtype=float), style.COLOURS[index]
    for low, high, thickness, label in (
        ("p5", "p95", min(width / 2.5, 1.0), "5th to 95th percentile"),
        ("p25", "p75", width, "25th to 75th"),
    ):
        ends = percentiles[low], percentiles[high]
        axes.vlines(at, *ends, color=colour, linewidth=thickness, label="" if name else label)
    axes.plot(
        at,
        percentiles["p50"],
        style.MARKERS[index],
        color="white" if name else "black",
        label=name or "Median",
        zorder=3,
        markersize=min(width + 1, 4),
        markeredgecolor=colour if name else "white",
        markeredgewidth=1.1 if name else 0.5,
    )
    style.mark_lost(axes, at, percentiles["p50"])
