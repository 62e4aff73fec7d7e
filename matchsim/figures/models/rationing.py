"""Figures for ``rationing``: waits and their cost, and one market's waits as a heat map."""

from collections.abc import Mapping

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from matchsim.figures import style
from matchsim.figures.data import cells_by, chosen, estimates, grouped
from matchsim.figures.models.pair_map import pair_map
from matchsim.figures.plot import Plots, UnsupportedError
from matchsim.solution import Solution
from matchsim.study.results.loading import Results

_AXES = ("shocks", "sigma", "theta")
_KINDS = {"logit": "Logit", "nested_logit": "Nested logit", "probit": "Probit"}
_WAITS = {
    "rider_wait_mean": "Riders' mean wait, $τ^α$",
    "driver_wait_mean": "Drivers' mean wait, $τ^γ$",
}
_COSTS = {"linear_loss": "Total time waited, L", "efficiency": "Welfare over that with transfers"}
STUDY_PLOTS = Plots[Results]()
MARKET_PLOTS = Plots[Solution]()


def _main_kind(cells: pd.DataFrame) -> pd.DataFrame:
    """The cells of the kind of shock that has the most of them."""
    shocked = cells[cells["shocks"] != "none"]
    return shocked[shocked["shocks"] == shocked["shocks"].mode().min()]


def _log_axis(axes: Axes, values: pd.Series, label: str) -> None:
    axes.set_xlabel(label)
    if values.max() >= 8 * values.min():
        axes.set_xscale("log", base=10 if values.max() > 200 * values.min() else 2)
        axes.xaxis.set_major_formatter("{x:g}")
        axes.minorticks_off()


def _against_tightness(results: Results, cells: pd.DataFrame, labels: Mapping[str, str]) -> Figure:
    """A panel for each metric, and a line for each kind and scale of shock."""
    sigma, groups = style.symbol("sigma"), cells.groupby(["shocks", "sigma"], dropna=False)
    lines = [
        ("No shocks" if kind == "none" else f"{_KINDS[kind]}, {sigma} = {scale:g}", group)
        for (kind, scale), group in sorted(groups, key=lambda line: line[0][0] == "none")
    ]
    figure, panels = style.new_figure(1, 2)
    for axes, (metric, label) in zip(panels, labels.items(), strict=True):
        style.mean_lines(axes, estimates(results, cells, metric), "theta", lines)
        _log_axis(axes, cells["theta"], style.label("theta", "Riders per driver, θ"))
        axes.set_ylabel(style.label(metric, label))
    return figure


@STUDY_PLOTS.add(
    "The mean wait of matched riders and of matched drivers, in units of utility, against "
    "tightness."
)
def waits_by_tightness(results: Results) -> Figure:
    cells = cells_by(results, _AXES, vary=["theta"])
    main = _main_kind(cells)
    # Evenly spread in size: small scales all look like no shocks.
    scales = main["sigma"]
    wanted = np.linspace(scales.min(), scales.max(), 4) if len(main) else np.empty(0)
    shown = main[scales.isin([scales[(scales - scale).abs().idxmin()] for scale in wanted])]
    return _against_tightness(results, pd.concat([shown, cells[cells["shocks"] == "none"]]), _WAITS)


@STUDY_PLOTS.add(
    "The total time waited, and welfare as a share of what transfers would give, against "
    "tightness for each kind of shock."
)
def loss_by_tightness(results: Results) -> Figure:
    cells = cells_by(results, _AXES, vary=["theta"])
    kinds = cells.groupby("sigma")["shocks"].nunique()
    common = kinds[kinds == kinds.max()].index.max()
    shown = cells[(cells["sigma"] == common).fillna(False) | (cells["shocks"] == "none")]
    return _against_tightness(results, shown, _COSTS)


@STUDY_PLOTS.add(
    "Waits, their total and welfare as the shocks shrink. Any thin dashed line is the same "
    "market without shocks."
)
def loss_by_sigma(results: Results) -> Figure:
    cells = cells_by(results, _AXES, vary=["sigma"])
    main = _main_kind(cells)
    if main["sigma"].nunique() < 2:
        raise UnsupportedError("it needs two or more values of sigma for one kind of shock")
    shown = chosen(main, "theta", (), 3)
    lines = grouped(shown, ["theta"]) if len(shown) else [("With shocks", main)]
    is_limit = (cells["shocks"] == "none") & cells["theta"].isin([*shown["theta"], np.nan])
    figure, panels = style.new_figure(2, 2, sharex=True, height=5.2)
    for axes, (metric, label) in zip(panels, (_WAITS | _COSTS).items(), strict=True):
        found = estimates(results, cells, metric)
        style.mean_lines(axes, found, "sigma", lines)
        for limit in found["mean"][is_limit]:
            axes.axhline(limit, label="No shocks", zorder=1, **style.REFERENCE)
        across = style.label("sigma", "Scale of the shocks, σ") if axes in panels[2:] else ""
        _log_axis(axes, main["sigma"], across)
        axes.set_ylabel(style.label(metric, label))
    return figure


@MARKET_PLOTS.add("Each pair's matches, and how long each side waits. White pairs do not match.")
def waits(solution: Solution) -> Figure:
    tables = solution.tables
    pairs = tables["pairs"][tables["pairs"]["matches"] > 0]
    ids = pd.Index(tables["riders"]["rider"]), pd.Index(tables["drivers"]["driver"])
    figure, panels = style.new_figure(1, 3, height=4.0, sharey=True)
    longest = max(pairs["rider_wait"].max(), pairs["driver_wait"].max()) if len(pairs) else 0
    worded = solution.words.reword
    titles = {
        "matches": "Matches, μ",
        "rider_wait": worded("A rider's wait, $τ^α$"),
        "driver_wait": worded("A driver's wait, $τ^γ$"),
    }
    for axes, (column, title) in zip(panels, titles.items(), strict=True):
        pair_map(axes, pairs, column, ids, (0, None if column == "matches" else longest or 1))
        axes.set_title(title)
    style.label_edges(panels, worded("Driver type"), worded("Rider type"))
    return figure
