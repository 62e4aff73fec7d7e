"""Figures for ``rationing``: waits and their cost, and one market's waits as a heat map."""

from collections.abc import Mapping

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FormatStrFormatter, LogLocator, NullLocator

from matchsim.figures import style
from matchsim.figures.data import cells_by, estimates
from matchsim.figures.models.pair_map import pair_map
from matchsim.figures.plot import Plot, UnsupportedError
from matchsim.solution import Solution
from matchsim.study.results.loading import Results
from matchsim.text import a_few

_AXES = ("shocks", "sigma", "theta")
_KINDS = {"logit": "Logit", "nested_logit": "Nested logit", "probit": "Probit"}
_WAITS = {
    "rider_wait_mean": "Riders' mean wait, $τ^α$",
    "driver_wait_mean": "Drivers' mean wait, $τ^γ$",
}
_COSTS = {"linear_loss": "Total time waited, L", "efficiency": "Welfare over that with transfers"}


def _main_kind(cells: pd.DataFrame) -> pd.DataFrame:
    """The cells of the kind of shock that has the most of them."""
    shocked = cells[cells["shocks"] != "none"]
    return shocked[shocked["shocks"] == shocked["shocks"].mode().min()]


def _log_axis(axes: Axes, values: pd.Series, label: str) -> None:
    axes.set_xlabel(label)
    if values.max() >= 8 * values.min():
        axes.set_xscale("log")
        wide = values.max() > 200 * values.min()
        axes.xaxis.set_major_locator(LogLocator(base=10 if wide else 2))
        axes.xaxis.set_major_formatter(FormatStrFormatter("%g"))
        axes.xaxis.set_minor_locator(NullLocator())


def _against_tightness(results: Results, cells: pd.DataFrame, labels: Mapping[str, str]) -> Figure:
    """A panel for each metric, and a line for each kind and scale of shock."""
    figure, panels = style.new_figure(1, 2)
    for axes, (metric, label) in zip(panels, labels.items(), strict=True):
        lines = estimates(results, cells, metric).groupby(["shocks", "sigma"], dropna=False)
        ordered = sorted(lines, key=lambda line: line[0][0] == "none")
        for index, ((kind, sigma), line) in enumerate(ordered):
            name = "No shocks"
            if kind != "none":
                name = f"{_KINDS[kind]}, {style.symbol('sigma')} = {sigma:g}"
            style.line_with_band(axes, line["theta"], line["mean"], line["se"], index, name)
        _log_axis(axes, cells["theta"], style.label("theta", "Riders per driver, θ"))
        axes.set_ylabel(style.label(metric, label))
    style.legend_below(figure)
    return figure


def waits_by_tightness(results: Results) -> Figure:
    cells = cells_by(results, _AXES, vary=["theta"])
    main = _main_kind(cells)
    # Evenly spread in size: small scales all look like no shocks.
    scales = main["sigma"]
    wanted = np.linspace(scales.min(), scales.max(), 4) if len(main) else np.empty(0)
    shown = main[scales.isin([scales[(scales - scale).abs().idxmin()] for scale in wanted])]
    return _against_tightness(results, pd.concat([shown, cells[cells["shocks"] == "none"]]), _WAITS)


def loss_by_tightness(results: Results) -> Figure:
    cells = cells_by(results, _AXES, vary=["theta"])
    kinds = cells.groupby("sigma")["shocks"].nunique()
    common = kinds[kinds == kinds.max()].index.max()
    shown = cells[(cells["sigma"] == common).fillna(False) | (cells["shocks"] == "none")]
    return _against_tightness(results, shown, _COSTS)


def loss_by_sigma(results: Results) -> Figure:
    cells = cells_by(results, _AXES, vary=["sigma"])
    main = _main_kind(cells)
    if main["sigma"].nunique() < 2:
        raise UnsupportedError("it needs two or more values of sigma for one kind of shock")
    figure, panels = style.new_figure(2, 2, sharex=True, height=5.2)
    for axes, (metric, label) in zip(panels, (_WAITS | _COSTS).items(), strict=True):
        found = estimates(results, cells, metric)
        limits = found[found["shocks"] == "none"]
        # Through iter, because pandas 2 cannot count groups that have a null key.
        lines = a_few(list(iter(found.loc[main.index].groupby("theta", dropna=False))), 3)
        for index, (theta, line) in enumerate(lines):
            name = "With shocks" if pd.isna(theta) else f"{style.symbol('theta')} = {theta:g}"
            style.line_with_band(axes, line["sigma"], line["mean"], line["se"], index, name)
        for theta, _ in lines:
            for limit in limits["mean"][limits["theta"].isin([theta]) | limits["theta"].isna()]:
                axes.axhline(limit, label="No shocks", zorder=1, **style.REFERENCE)
        across = style.label("sigma", "Scale of the shocks, σ") if axes in panels[2:] else ""
        _log_axis(axes, main["sigma"], across)
        axes.set_ylabel(style.label(metric, label))
    style.legend_below(figure)
    return figure


def waits_map(solution: Solution) -> Figure:
    tables = solution.tables
    pairs = tables["pairs"][tables["pairs"]["matches"] > 0]
    ids = pd.Index(tables["riders"]["rider"]), pd.Index(tables["drivers"]["driver"])
    figure, panels = style.new_figure(1, 3, height=4.0, sharey=True)
    longest = max(pairs["rider_wait"].max(), pairs["driver_wait"].max()) if len(pairs) else 0

    def worded(text: str) -> str:
        return style.literal(solution.words.reword(text), 40)

    titles = {
        "matches": "Matches, μ",
        "rider_wait": worded("A rider's wait") + ", $τ^α$",
        "driver_wait": worded("A driver's wait") + ", $τ^γ$",
    }
    for axes, (column, title) in zip(panels, titles.items(), strict=True):
        limits = 0, None if column == "matches" else longest or 1
        pair_map(axes, pairs, column, ids, limits, across=worded("Driver type"))
        axes.set_title(title)
    panels[0].set_ylabel(worded("Rider type"))
    return figure


STUDY_PLOTS = (
    Plot(
        "waits_by_tightness",
        "The mean wait of matched riders and of matched drivers, in units of utility, against "
        "tightness.",
        waits_by_tightness,
    ),
    Plot(
        "loss_by_tightness",
        "The total time waited, and welfare as a share of what transfers would give, against "
        "tightness for each kind of shock.",
        loss_by_tightness,
    ),
    Plot(
        "loss_by_sigma",
        "Waits, their total and welfare as the shocks shrink. Any thin dashed line is the same "
        "market without shocks.",
        loss_by_sigma,
    ),
)
MARKET_PLOTS = (
    Plot(
        "waits",
        "Each pair's matches, and how long each side waits. White pairs do not match.",
        waits_map,
    ),
)
