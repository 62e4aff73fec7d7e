"""Figures 6 to 9 of Donna, Schenone and Veramendi, wages at λ = 1, and a minimum wage."""

import math
from collections.abc import Sequence
from functools import partial

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from matchsim.figures import style
from matchsim.figures.boxes import draw_boxes, mean_percentiles
from matchsim.figures.data import (
    all_cells,
    cells_by,
    certified_table,
    estimates,
    telling_axes,
    varying,
)
from matchsim.figures.plot import Plot, UnsupportedError
from matchsim.study.results.loading import Results
from matchsim.text import a_few

_PAPERS_LAMBDA = 0.05
_TIGHTNESS = "Tightness θ"
_BERTRAND = "Bertrand"
_UNDER_A_MINIMUM_WAGE = {
    "entrants": "Entrants per period",
    "unemployment_rate": "Unemployment",
    "output": "Output",
    "wage_level_mean": "Mean wage",
    "worker_income": "Wages and benefits",
    "profit_per_entrant": "Profit per entrant",
}


def wage_boxes(results: Results, equal_search: bool = False) -> Figure:
    cells = _cells(results, equal_search)
    percentiles = mean_percentiles(results, cells, "wage")
    walrasian = estimates(results, cells, "walrasian_wage")["mean"]
    markets = _markets(cells, papers=(1, 2, 5), most=4)
    figure, panels = _panels(cells, markets)
    for axes, (_, market) in zip(panels, markets, strict=True):
        rows = market.index
        width = float(np.clip(60 / len(rows), 1.5, 6))
        draw_boxes(axes, market["tightness"], percentiles.loc[rows], width)
        axes.plot(market["tightness"], walrasian[rows], label="Walrasian wage", **style.REFERENCE)
        axes.set(xlabel=style.label("tightness", _TIGHTNESS), ylim=(-4, 100))
    style.legend_below(figure)
    return figure


def wage_profiles(results: Results) -> Figure:
    cells = _cells(results, curves=False)
    profiles = certified_table(results, cells, "wage_profile").dropna(subset="mean_wage")
    if profiles.empty:
        raise UnsupportedError("it needs spells of employment that last 20 recorded periods")
    wages = profiles.groupby(["cell", "tenure"])["mean_wage"].agg(["mean", "sem"])
    cells = cells[cells.index.isin(profiles["cell"])]
    entries = list(cells.drop_duplicates("entry").sort_values(["theta", "firms"])["entry"])
    papers = [style.setting(["theta"], [theta]) for theta in (0.5, 1, 3, 5)]
    shown = papers if set(papers) <= set(entries) else a_few(entries, 5)
    markets = _markets(cells[cells["entry"].isin(shown)], papers=(1, 3, 5), most=4)
    figure, panels = _panels(cells, markets, "Mean wage (percentile)")
    for axes, (_, market) in zip(panels, markets, strict=True):
        for cell, entry in market["entry"].items():
            line = wages.loc[cell]
            index = shown.index(entry)
            style.line_with_band(axes, line.index, line["mean"], line["sem"], index, entry)
        axes.set(xlabel="Periods since unemployment", xticks=[1, 5, 10, 15, 20], ylim=(-4, 100))
    style.legend_below(figure)
    return figure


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
    walrasian = estimates(results, cells, "walrasian_productivity").sort_values("tightness")
    productivity.plot(
        walrasian["tightness"], walrasian["mean"], label="Walrasian", **style.REFERENCE
    )
    style.legend_below(figure, _search_weight(cells))
    return figure


def minimum_wage(results: Results) -> Figure:
    """A line for each fixed number of entrants, and one for the cells that solve for it."""
    cells = all_cells(results)
    floor = "min_wage_level" if "min_wage_level" in results.manifest["axes"] else "min_wage"
    if floor not in cells or cells[floor].nunique() < 2:
        raise UnsupportedError("it needs two or more values of min_wage_level or min_wage")
    if cells["firms"].isna().any():
        raise UnsupportedError("it needs firms, fixed or solved for, in place of theta")
    fixed = telling_axes(results, cells).get("firms", cells["firms"])
    if "firms" in results.manifest.get("found", ()) and "firms" not in results.manifest["axes"]:
        fixed = fixed * np.nan
    lines = list(cells.dropna(subset=floor).sort_values(floor).groupby(fixed, dropna=False))
    if len(lines) > 6 or any(line[floor].duplicated().any() for _, line in lines):
        raise UnsupportedError(f"it needs a grid of {floor} and a few values of firms alone")
    figure, panels = style.new_figure(2, 3, height=4.9, sharex=True)
    for axes, (metric, title) in zip(panels, _UNDER_A_MINIMUM_WAGE.items(), strict=True):
        for index, (firms, line) in enumerate(lines):
            name = "Free entry" if pd.isna(firms) else f"Entry fixed at {firms:g} a period"
            found = estimates(results, line, metric)
            style.line_with_band(axes, found[floor], found["mean"], found["se"], index, name)
        axes.set_title(style.label(metric, title))
    for axes in panels[3:]:
        axes.set_xlabel(style.label(floor))
    panels[1].yaxis.set_major_formatter(_percent)
    style.legend_below(figure)
    return figure


def _has_one_minimum_wage(results: Results) -> bool:
    return not {"min_wage", "min_wage_level"} & set(varying(all_cells(results)))


def _cells(results: Results, equal_search: bool = False, curves: bool = True) -> pd.DataFrame:
    """The cells at one λ, by realised ``tightness``, with ``entry`` as a label for θ or J.

    That λ is 1 with ``equal_search``, and otherwise the one nearest to the paper's.
    """
    weights = sorted(all_cells(results)["lambda"].unique())
    weight = min(weights, key=lambda value: abs(value - _PAPERS_LAMBDA), default=_PAPERS_LAMBDA)
    if equal_search and weight == 1:
        raise UnsupportedError("it needs lambda = 1 beside a smaller value")
    where = {"lambda": 1 if equal_search else weight}
    cells = cells_by(results, ["competition", "elf", "theta", "firms"], where=where)
    if curves and not cells.duplicated(["competition", "elf"]).any():
        raise UnsupportedError("it needs two or more values of theta or firms")
    return cells.assign(
        tightness=estimates(results, cells, "tightness")["mean"],
        entry=[style.setting(["theta", "firms"], row) for row in cells[["theta", "firms"]].values],
    ).sort_values("tightness")


def _markets(
    cells: pd.DataFrame, most: int, papers: Sequence[float] = ()
) -> list[tuple[str, pd.DataFrame]]:
    """The Bertrand cells, then those of each ELF: the paper's values if the grid has them all."""
    bertrand = cells[cells["competition"] == "bertrand"]
    markets = [] if bertrand.empty else [(_BERTRAND, bertrand)]
    links = sorted(cells["elf"].dropna().unique())
    shown = papers if papers and set(papers) <= set(links) else a_few(links, most - len(markets))
    return markets + [(style.setting(["elf"], [elf]), cells[cells["elf"] == elf]) for elf in shown]


def _panels(
    cells: pd.DataFrame,
    markets: Sequence[tuple[str, pd.DataFrame]],
    label: str = "Wage (percentile)",
) -> tuple[Figure, list[Axes]]:
    columns = 2 if len(markets) == 4 else len(markets)
    rows = math.ceil(len(markets) / columns)
    figure, panels = style.new_figure(rows, columns, sharex=True, sharey=True)
    for axes, (name, _) in zip(panels, markets, strict=True):
        axes.set_title(f"{name}, {_search_weight(cells)}")
        axes.tick_params(labelbottom=True)
    for axes in panels[::columns]:
        axes.set_ylabel(label)
    return figure, panels


def _percent(share: float, position: float) -> str:
    return f"{round(100 * share, 8):g}%"


def _search_weight(cells: pd.DataFrame) -> str:
    return style.setting(["lambda"], [cells["lambda"].iloc[0]])


def _against_tightness(
    axes: Axes, results: Results, cells: pd.DataFrame, metric: str, title: str
) -> None:
    markets = _markets(estimates(results, cells, metric), most=6)
    for index, (name, market) in enumerate(markets):
        style.line_with_band(axes, market["tightness"], market["mean"], market["se"], index, name)
    axes.set(title=style.label(metric, title), xlabel=style.label("tightness", _TIGHTNESS))


_BOXES = (
    "Wages are percentiles of productivity. Boxes are means over runs, at the realised tightness."
)
STUDY_PLOTS: tuple[Plot[Results], ...] = (
    Plot(
        "wage_distribution",
        f"Firm-preferred wages beside the Walrasian wage (the paper's Figure 6). {_BOXES}",
        wage_boxes,
        _has_one_minimum_wage,
    ),
    Plot(
        "wage_profiles",
        "Mean wages after unemployment, as percentiles of productivity, of workers who stay "
        "employed for 20 periods (the paper's Figure 7).",
        wage_profiles,
        _has_one_minimum_wage,
    ),
    Plot(
        "growth_and_mobility",
        "Wage growth over the first 20 periods after unemployment, and the share of employed "
        "workers who change jobs in a period (the paper's Figure 8).",
        growth_and_mobility,
        _has_one_minimum_wage,
    ),
    Plot(
        "output_and_productivity",
        "Output against a frictionless market with the same entrants, and against one with the "
        "same θ; output per employed worker (the paper's Figure 9).",
        output_and_productivity,
        _has_one_minimum_wage,
    ),
    Plot(
        "wage_distribution_lambda_1",
        "Wages when the employed get links as often as the unemployed (the paper's Figure A2). "
        + _BOXES,
        partial(wage_boxes, equal_search=True),
        _has_one_minimum_wage,
    ),
    Plot(
        "minimum_wage",
        "The steady state as the minimum wage rises. Amounts are per period, in the units of "
        "productivity. Under free entry, entrants come until their profit meets its target.",
        minimum_wage,
        lambda results: not _has_one_minimum_wage(results),
    ),
)
