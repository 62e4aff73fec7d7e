"""The figures of a study over tightness and links."""

from contextlib import suppress

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from matchsim.figures import data, style
from matchsim.figures.models.buyer_seller.smoothing import smooth
from matchsim.figures.plot import Plots, UnsupportedError
from matchsim.study.results.loading import Results

_PAPERS_PANELS = (1, 2, 3, 5)
# On a coarser grid of θ, smoothing would only flatten the curve.
_FEWEST_SMOOTHED = 20
_BOXES = "Each percentile is over trades, and is averaged over the replications."
STUDY_PLOTS = Plots[Results]()


@STUDY_PLOTS.add(f"The paper's Figure 1: buyer-preferred prices by tightness and links. {_BOXES}")
def price_distribution(results: Results) -> Figure:
    cells, links = _cells(results, vary="theta")
    percentiles = data.mean_percentiles(results, cells, "min_price")
    groups = _lines(cells, links, _PAPERS_PANELS)
    figure, panels = style.group_panels(groups, style.label("theta"), "Buyer-preferred price")
    for axes, row in panels:
        width = float(np.clip(130 / len(row), 1, 6))
        style.draw_boxes(axes, row["theta"], percentiles.loc[row.index], width)
        _walrasian_line(axes, results, row)
    return figure


@STUDY_PLOTS.add(
    "Figure 2: the lowest and the highest stable prices. Whiskers span the 5th to the 95th "
    f"percentile, boxes the quartiles, and markers show the median. {_BOXES}"
)
def buyer_and_seller_prices(results: Results) -> Figure:
    cells, links = _cells(results, vary="theta")
    thetas = data.chosen(cells, "theta", (0.1, *np.arange(0.5, 5.1, 0.5)))["theta"].unique()
    shift = min(np.diff(thetas).min() / 5, np.ptp(thetas) / 60)
    ends = (("min_price", "Buyer-preferred", -shift), ("max_price", "Seller-preferred", shift))
    percentiles = {family: data.mean_percentiles(results, cells, family) for family, _, _ in ends}
    groups = _lines(cells, links, _PAPERS_PANELS)
    figure, panels = style.group_panels(groups, style.label("theta"), "Price")
    for axes, row in panels:
        shown = row[row["theta"].isin(thetas)]
        for index, (family, name, offset) in enumerate(ends):
            boxes = percentiles[family].loc[shown.index]
            style.draw_boxes(axes, shown["theta"] + offset, boxes, 4.5, index=index, name=name)
        _walrasian_line(axes, results, row)
    return figure


@STUDY_PLOTS.add(
    f"Figure 3: the spread of buyer-preferred prices. With {_FEWEST_SMOOTHED} or more values "
    "of θ, lines are Nadaraya-Watson regressions (Epanechnikov kernel, bandwidth by "
    "cross-validation)."
)
def price_dispersion(results: Results) -> Figure:
    cells, links = _cells(results, vary="theta")
    figure, panels = style.new_figure(1, 2, sharey=True)
    titles = {90: "95th less 5th percentile", 99: "99.5th less 0.5th percentile"}
    for axes, (share, title) in zip(panels, titles.items(), strict=True):
        metric = f"min_price_spread_{share}"
        found = data.estimates(results, cells, metric)
        for index, (label, row) in enumerate(_lines(found, links, (1, 2, 3, 4, 5, 6, 8))):
            samples = _by_replication(results, row, metric)
            if len(row) >= _FEWEST_SMOOTHED and not samples.empty:
                curves = smooth(row["theta"].to_numpy(), samples.to_numpy())
                smoothed = pd.DataFrame(curves, row.index)
                row = row.assign(mean=smoothed.mean(axis=1), se=smoothed.sem(axis=1))
            style.line_with_band(axes, row["theta"], row["mean"], row["se"], index, label)
        axes.set(title=title, xlabel=style.label("theta"))
    panels[0].set_ylabel("Spread of buyer-preferred prices")
    return figure


@STUDY_PLOTS.add("Figure 4: the mean buyer-preferred price as frictions fall.")
def mean_price(results: Results) -> Figure:
    cells, links = _cells(results, vary="links")
    baseline = 1 if (cells[links] == 1).any() else cells[links].min()
    figure, (axes,) = style.new_figure()
    for index, (label, row) in enumerate(_lines(cells, "theta", (0.5, 0.8, 1, 1.2, 1.5, 2, 3, 5))):
        prices = _by_replication(results, row, "min_price_mean")
        base = prices[(row[links] == baseline).to_numpy()].sum()
        if not base.mean() > 0:
            continue
        ratio = prices.mean(axis=1) / base.mean()
        # The delta method, with each replication paired with its own baseline.
        se = (prices - np.outer(ratio, base)).sem(axis=1) / base.mean()
        style.line_with_band(axes, row[links], ratio, se, index, label)
    reference = style.setting([links], [float(baseline)])
    if not axes.lines:
        raise UnsupportedError(f"it needs a mean price above 0 at {reference}")
    side = "buyer" if links == "elb" else "seller"
    axes.set_xlabel(style.label(links, f"Expected links per {side}, {links.upper()}"))
    axes.set_ylabel(f"Mean price over that at {reference}")
    return figure


@STUDY_PLOTS.add(
    "Figure 5: the values of the buyers who trade. Lines are the replications' mean histogram, "
    "where the paper smooths a single market."
)
def matched_buyers(results: Results) -> Figure:
    cells, links = _cells(results)
    cells = data.chosen(cells, links, (1, 2, 5), most=4)
    bins = data.certified_table(results, cells, "matched_values")
    if not (bins["high"] > bins["low"]).all():
        raise UnsupportedError("it needs buyers whose values differ")
    if not bins["matched"].any():
        raise UnsupportedError("it needs trades")
    shown = sorted(set(cells[links]))
    groups = _lines(cells, "theta", (0.5, 1, 2, 3))
    figure, panels = style.group_panels(groups, "Value", "Density among matched buyers")
    for axes, row in panels:
        for cell, count in row[links].items():
            density = _density(bins[bins["cell"] == cell], "matched")
            label = style.setting([links], [count])
            style.line_with_band(
                axes, density.index, density["mean"], density["sem"], shown.index(count), label
            )
        walrasian = _density(bins[bins["cell"] == row.index[0]], "walrasian")["mean"]
        if walrasian.notna().any():
            axes.plot(walrasian.index, walrasian, label="Walrasian", **style.REFERENCE)
    panels[0][0].set_ylim(bottom=0)
    return figure


@STUDY_PLOTS.add(
    "Welfare and trade, as shares of what the same agents reach when fully linked and of the "
    "short side."
)
def welfare(results: Results) -> Figure:
    cells, links = _cells(results, vary="theta")
    figure, panels = style.new_figure(1, 2, sharey=True)
    for axes, metric in zip(panels, ("efficiency", "match_rate"), strict=True):
        found = data.estimates(results, cells, metric)
        style.mean_lines(axes, found, "theta", _lines(cells, links, _PAPERS_PANELS))
        axes.set(title=style.label(metric), xlabel=style.label("theta"))
    panels[0].set_ylabel("Share")
    return figure


def _cells(results: Results, vary: str | None = None) -> tuple[pd.DataFrame, str]:
    """The cells by θ and links, and which parameter counts the links."""
    known = data.all_cells(results)
    links = "els" if known["elb"].isna().all() else "elb"
    if known[["theta", links]].isna().any(axis=None):
        raise UnsupportedError("it needs random markets, all given by theta and by elb or els")
    varying = [] if vary is None else [links if vary == "links" else vary]
    return data.cells_by(results, ["theta", links], vary=varying), links


def _lines(cells: pd.DataFrame, by: str, papers: tuple[float, ...]) -> style.Groups:
    return data.grouped(data.chosen(cells, by, papers), [by])


def _walrasian_line(axes: Axes, results: Results, row: pd.DataFrame) -> None:
    with suppress(UnsupportedError):
        prices = data.estimates(results, row, "walrasian_price")["mean"]
        axes.plot(row["theta"], prices, label="Walrasian price", **style.REFERENCE)


def _by_replication(results: Results, cells: pd.DataFrame, metric: str) -> pd.DataFrame:
    """A row for each cell, and a column for each replication that gives the metric in them all."""
    runs = data.certified_runs(results, cells)
    wide = runs.pivot(index="cell", columns="replication", values=metric)
    return wide.loc[cells.index].astype(float).dropna(axis=1)


def _density(bins: pd.DataFrame, column: str) -> pd.DataFrame:
    """The mean and standard error of the runs' histograms, at the middle of each bin."""
    counts, widths = bins[column].astype(float), bins["high"] - bins["low"]
    density = counts / counts.groupby(bins["run_id"]).transform("sum") / widths
    return density.groupby((bins["low"] + bins["high"]) / 2).agg(["mean", "sem"]).astype(float)
