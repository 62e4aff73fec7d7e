"""Figures 6 to 9 of Donna, Schenone and Veramendi, wages at λ = 1, and a minimum wage."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from matchsim.figures import data, style
from matchsim.figures.plot import Plots, UnsupportedError
from matchsim.study.results.loading import Results
from matchsim.text import a_few

_PAPERS_LAMBDA = 0.05
_TIGHTNESS = "Tightness θ"
_UNDER_A_MINIMUM_WAGE = {
    "entrants": "Entrants per period",
    "unemployment_rate": "Unemployment",
    "output": "Output",
    "wage_level_mean": "Mean wage",
    "worker_income": "Wages and benefits",
    "profit_per_entrant": "Profit per entrant",
}
_BOXES = (
    "Wages are percentiles of productivity. Boxes are means over runs, at the realised tightness."
)
STUDY_PLOTS = Plots[Results]()


@STUDY_PLOTS.add(f"Firm-preferred wages beside the Walrasian wage (the paper's Figure 6). {_BOXES}")
def wage_distribution(results: Results) -> Figure:
    return _wage_boxes(results, _cells(results))


def _wage_boxes(results: Results, cells: pd.DataFrame) -> Figure:
    percentiles = data.mean_percentiles(results, cells, "wage")
    walrasian = data.estimates(results, cells, "walrasian_wage")["mean"]
    x = style.label("tightness", _TIGHTNESS)
    figure, panels = _panels(cells, (1, 2, 5), x, "Wage (percentile)")
    for axes, market in panels:
        at, width = market["tightness"], float(np.clip(60 / len(market), 1.5, 6))
        style.draw_boxes(axes, at, percentiles.loc[market.index], width)
        axes.plot(at, walrasian[market.index], label="Walrasian wage", **style.REFERENCE)
    return figure


@STUDY_PLOTS.add(
    "Mean wages after unemployment, as percentiles of productivity, of workers who stay "
    "employed for 20 periods (the paper's Figure 7)."
)
def wage_profiles(results: Results) -> Figure:
    cells = _cells(results, curves=False)
    profiles = data.certified_table(results, cells, "wage_profile").dropna(subset="mean_wage")
    if profiles.empty:
        raise UnsupportedError("it needs spells of employment that last 20 recorded periods")
    wages = profiles.groupby(["cell", "tenure"])["mean_wage"].agg(["mean", "sem"])
    cells = cells[cells.index.isin(profiles["cell"])]
    entries = list(cells.drop_duplicates("entry").sort_values(["theta", "firms"])["entry"])
    papers = [style.setting(["theta"], [theta]) for theta in (0.5, 1, 3, 5)]
    shown = papers if set(papers) <= set(entries) else a_few(entries, 5)
    cells = cells[cells["entry"].isin(shown)]
    labels = "Periods since unemployment", "Mean wage (percentile)"
    figure, panels = _panels(cells, (1, 3, 5), *labels)
    for axes, market in panels:
        for cell, entry in market["entry"].items():
            line, index = wages.loc[cell], shown.index(entry)
            style.line_with_band(axes, line.index, line["mean"], line["sem"], index, entry)
        axes.set_xticks([1, 5, 10, 15, 20])
    return figure


@STUDY_PLOTS.add(
    "Wage growth over the first 20 periods after unemployment, and the share of employed "
    "workers who change jobs in a period (the paper's Figure 8)."
)
def growth_and_mobility(results: Results) -> Figure:
    cells = _cells(results)
    figure, (mean, median, mobility) = style.new_figure(1, 3, height=3.4)
    _against_tightness(mean, results, cells, "wage_growth_mean", "Mean wage growth")
    _against_tightness(median, results, cells, "wage_growth_median", "Median wage growth")
    _against_tightness(mobility, results, cells, "job_to_job_rate", "Job-to-job rate")
    for axes in (mean, median):
        axes.set_ylabel("Percentiles gained in 20 periods")
    mobility.yaxis.set_major_formatter(_percent)
    style.legend_below(figure, _search_weight(cells))
    return figure


@STUDY_PLOTS.add(
    "Output against a frictionless market with the same entrants, and against one with the "
    "same θ; output per employed worker (the paper's Figure 9)."
)
def output_and_productivity(results: Results) -> Figure:
    cells = _cells(results)
    figure, (entrants, theta, productivity) = style.new_figure(1, 3, height=3.4)
    _against_tightness(entrants, results, cells, "output_ratio", "Output, same entrants")
    _against_tightness(theta, results, cells, "output_ratio_same_theta", "Output, same θ")
    _against_tightness(productivity, results, cells, "mean_productivity", "Output per worker")
    entrants.set_ylabel("Share of Walrasian output")
    for axes in (entrants, theta):
        axes.axhline(1, **style.REFERENCE)
        axes.yaxis.set_major_formatter(_percent)
    walrasian = data.estimates(results, cells, "walrasian_productivity").sort_values("tightness")
    productivity.plot("tightness", "mean", data=walrasian, label="Walrasian", **style.REFERENCE)
    style.legend_below(figure, _search_weight(cells))
    return figure


@STUDY_PLOTS.add(
    "Wages when the employed get links as often as the unemployed (the paper's Figure A2). "
    + _BOXES
)
def wage_distribution_lambda_1(results: Results) -> Figure:
    return _wage_boxes(results, _cells(results, equal_search=True))


def _varies_minimum_wage(results: Results) -> bool:
    return bool({"min_wage", "min_wage_level"} & set(data.varying(data.all_cells(results))))


@STUDY_PLOTS.add(
    "The steady state as the minimum wage rises. Amounts are per period, in the units of "
    "productivity. Under free entry, entrants come until their profit meets its target.",
    when=_varies_minimum_wage,
)
def minimum_wage(results: Results) -> Figure:
    """A line for each fixed number of entrants, and one for the cells that solve for it."""
    cells = data.all_cells(results)
    floor = "min_wage_level" if "min_wage_level" in results.manifest["axes"] else "min_wage"
    if floor not in cells or cells[floor].nunique() < 2:
        raise UnsupportedError("it needs two or more values of min_wage_level or min_wage")
    if cells["firms"].isna().any():
        raise UnsupportedError("it needs firms, fixed or solved for, in place of theta")
    fixed = data.telling_axes(results, cells).get("firms", cells["firms"])
    if "firms" in results.manifest.get("found", ()) and "firms" not in results.manifest["axes"]:
        fixed = fixed * np.nan
    cells = cells.dropna(subset=floor).sort_values(floor)
    lines = [
        ("Free entry" if pd.isna(firms) else f"Entry fixed at {firms:g} a period", line)
        for firms, line in cells.groupby(fixed, dropna=False)
    ]
    if len(lines) > 6 or any(line[floor].duplicated().any() for _, line in lines):
        raise UnsupportedError(f"it needs a grid of {floor} and a few values of firms alone")
    figure, panels = style.new_figure(2, 3, height=4.9, sharex=True)
    for axes, (metric, title) in zip(panels, _UNDER_A_MINIMUM_WAGE.items(), strict=True):
        style.mean_lines(axes, data.estimates(results, cells, metric), floor, lines)
        axes.set_title(style.label(metric, title))
    style.label_edges(panels, style.label(floor))
    panels[1].yaxis.set_major_formatter(_percent)
    return figure


def _cells(results: Results, equal_search: bool = False, curves: bool = True) -> pd.DataFrame:
    """The cells at one λ, by realised ``tightness``, with ``entry`` as a label for θ or J.

    That λ is 1 with ``equal_search``, and otherwise the one nearest to the paper's.
    """
    weights = sorted(data.all_cells(results)["lambda"].unique())
    weight = min(weights, key=lambda value: abs(value - _PAPERS_LAMBDA), default=_PAPERS_LAMBDA)
    if equal_search and weight == 1:
        raise UnsupportedError("it needs lambda = 1 beside a smaller value")
    at = "lambda", 1 if equal_search else weight
    cells = data.cells_by(results, ["competition", "elf", "theta", "firms"], at=at)
    if curves and not cells.duplicated(["competition", "elf"]).any():
        raise UnsupportedError("it needs two or more values of theta or firms")
    return cells.assign(
        tightness=data.estimates(results, cells, "tightness")["mean"],
        entry=[style.setting(["theta", "firms"], row) for row in cells[["theta", "firms"]].values],
    ).sort_values("tightness")


def _markets(cells: pd.DataFrame, most: int, papers: Sequence[float] = ()) -> style.Groups:
    """The Bertrand cells, then those of each ELF: the paper's values if the grid has them all."""
    bertrand = cells[cells["competition"] == "bertrand"]
    markets = [] if bertrand.empty else [("Bertrand", bertrand)]
    return markets + data.grouped(data.chosen(cells, "elf", papers, most - len(markets)), ["elf"])


def _panels(
    cells: pd.DataFrame, papers: Sequence[float], x: str, y: str
) -> tuple[Figure, list[tuple[Axes, pd.DataFrame]]]:
    figure, panels = style.group_panels(_markets(cells, 4, papers), x, y)
    for axes, market in panels:
        axes.set(title=f"{axes.get_title()}, {_search_weight(market)}", ylim=(-4, 100))
    return figure, panels


def _percent(share: float, position: float) -> str:
    return f"{round(100 * share, 8):g}%"


def _search_weight(cells: pd.DataFrame) -> str:
    return style.setting(["lambda"], [cells["lambda"].iloc[0]])


def _against_tightness(
    axes: Axes, results: Results, cells: pd.DataFrame, metric: str, title: str
) -> None:
    style.mean_lines(axes, data.estimates(results, cells, metric), "tightness", _markets(cells, 6))
    axes.set(title=style.label(metric, title), xlabel=style.label("tightness", _TIGHTNESS))
