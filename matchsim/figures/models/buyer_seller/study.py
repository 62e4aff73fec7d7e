"""The figures of a study over tightness and links."""

from collections.abc import Iterator, Sequence

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from matchsim.figures import style
from matchsim.figures.boxes import draw_boxes, mean_percentiles
from matchsim.figures.data import all_cells, cells_by, certified_runs, certified_table, estimates
from matchsim.figures.models.buyer_seller.smoothing import smooth
from matchsim.figures.plot import Plot, UnsupportedError
from matchsim.study.results.loading import Results
from matchsim.text import a_few

_PAPERS_PANELS = (1, 2, 3, 5)
# On a coarser grid of θ, smoothing would only flatten the curve.
_FEWEST_SMOOTHED = 20


def price_boxes(results: Results) -> Figure:
    cells, links = _cells(results, vary="theta")
    percentiles = mean_percentiles(results, cells, "min_price")
    figure, panels = _panels(
        cells, links, _PAPERS_PANELS, style.label("theta"), "Buyer-preferred price"
    )
    for axes, row in panels:
        width = float(np.clip(130 / len(row), 1, 6))
        draw_boxes(axes, row["theta"], percentiles.loc[row.index], width)
        _walrasian_line(axes, results, row)
    style.legend_below(figure)
    return figure


def both_prices(results: Results) -> Figure:
    cells, links = _cells(results, vary="theta")
    thetas = _chosen(cells["theta"], (0.1, *np.arange(0.5, 5.1, 0.5)), most=11)
    shift = min(np.diff(thetas).min() / 5, np.ptp(thetas) / 60)
    ends = (("min_price", "Buyer-preferred", -shift), ("max_price", "Seller-preferred", shift))
    percentiles = {family: mean_percentiles(results, cells, family) for family, _, _ in ends}
    figure, panels = _panels(cells, links, _PAPERS_PANELS, style.label("theta"), "Price")
    for axes, row in panels:
        shown = row[row["theta"].isin(thetas)]
        for index, (family, name, offset) in enumerate(ends):
            boxes = percentiles[family].loc[shown.index]
            draw_boxes(axes, shown["theta"] + offset, boxes, 4.5, index=index, name=name)
        _walrasian_line(axes, results, row)
    style.legend_below(figure)
    return figure


def spreads(results: Results) -> Figure:
    cells, links = _cells(results, vary="theta")
    figure, panels = style.new_figure(1, 2, sharey=True)
    for axes, share, title in zip(
        panels, (90, 99), ("95th less 5th percentile", "99.5th less 0.5th percentile"), strict=True
    ):
        metric = f"min_price_spread_{share}"
        found = estimates(results, cells, metric)
        for index, (label, row) in enumerate(_lines(found, links, (1, 2, 3, 4, 5, 6, 8))):
            samples = _by_replication(results, row, metric)
            if len(row) >= _FEWEST_SMOOTHED and not samples.empty:
                smoothed = pd.DataFrame(smooth(row["theta"].to_numpy(), samples.to_numpy()))
                row = row.assign(
                    mean=smoothed.mean(axis=1).to_numpy(), se=smoothed.sem(axis=1).to_numpy()
                )
            style.line_with_band(axes, row["theta"], row["mean"], row["se"], index, label)
        axes.set(title=title, xlabel=style.label("theta"))
    panels[0].set_ylabel("Spread of buyer-preferred prices")
    style.legend_below(figure)
    return figure


def relative_prices(results: Results) -> Figure:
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
    axes.set(xlabel=_links_label(links), ylabel=f"Mean price over that at {reference}")
    style.legend_below(figure)
    return figure


def matched_buyers(results: Results) -> Figure:
    cells, links = _cells(results)
    cells = cells[cells[links].isin(_chosen(cells[links], (1, 2, 5), most=4))]
    bins = certified_table(results, cells, "matched_values")
    if not (bins["high"] > bins["low"]).all():
        raise UnsupportedError("it needs buyers whose values differ")
    if not bins["matched"].any():
        raise UnsupportedError("it needs trades")
    shown = sorted(set(cells[links]))
    figure, panels = _panels(
        cells, "theta", (0.5, 1, 2, 3), "Value", "Density among matched buyers"
    )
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
    style.legend_below(figure)
    return figure


def welfare(results: Results) -> Figure:
    cells, links = _cells(results, vary="theta")
    figure, panels = style.new_figure(1, 2, sharey=True)
    for axes, metric in zip(panels, ("efficiency", "match_rate"), strict=True):
        found = estimates(results, cells, metric)
        for index, (label, row) in enumerate(_lines(found, links, _PAPERS_PANELS)):
            style.line_with_band(axes, row["theta"], row["mean"], row["se"], index, label)
        axes.set(title=style.label(metric), xlabel=style.label("theta"))
    panels[0].set_ylabel("Share")
    style.legend_below(figure)
    return figure


def _cells(results: Results, vary: str | None = None) -> tuple[pd.DataFrame, str]:
    """The cells by θ and links, and which parameter counts the links."""
    known = all_cells(results)
    links = "els" if known["elb"].isna().all() else "elb"
    if known[["theta", links]].isna().any(axis=None):
        raise UnsupportedError("it needs random markets, all given by theta and by elb or els")
    varying = [] if vary is None else [links if vary == "links" else vary]
    return cells_by(results, ["theta", links], vary=varying), links


def _chosen(values: pd.Series, preferred: Sequence[float], most: int) -> list[float]:
    present = sorted(set(values))
    return list(preferred) if set(preferred) <= set(present) else a_few(present, most)


def _lines(
    cells: pd.DataFrame, by: str, preferred: Sequence[float]
) -> Iterator[tuple[str, pd.DataFrame]]:
    for value in _chosen(cells[by], preferred, most=len(preferred)):
        yield style.setting([by], [float(value)]), cells[cells[by] == value]


def _panels(
    cells: pd.DataFrame, by: str, preferred: Sequence[float], x_label: str, y_label: str
) -> tuple[Figure, list[tuple[Axes, pd.DataFrame]]]:
    groups = list(_lines(cells, by, preferred))
    shape = (2, 2) if len(groups) == 4 else (1, len(groups))
    figure, panels = style.new_figure(*shape, sharex=True, sharey=True)
    for axes, (title, _) in zip(panels, groups, strict=True):
        axes.set(title=title, xlabel=x_label, ylabel=y_label)
        axes.label_outer()
    return figure, [(axes, row) for axes, (_, row) in zip(panels, groups, strict=True)]


def _links_label(links: str) -> str:
    side = "buyer" if links == "elb" else "seller"
    return style.label(links, f"Expected links per {side}, {links.upper()}")


def _walrasian_line(axes: Axes, results: Results, row: pd.DataFrame) -> None:
    prices = certified_runs(results, row).groupby("cell")["walrasian_price"].mean().astype(float)
    if prices.notna().any():
        axes.plot(row["theta"], prices[row.index], label="Walrasian price", **style.REFERENCE)


def _by_replication(results: Results, cells: pd.DataFrame, metric: str) -> pd.DataFrame:
    """A row for each cell, and a column for each replication that gives the metric in them all."""
    wide = certified_runs(results, cells).pivot(index="cell", columns="replication", values=metric)
    return wide.loc[cells.index].astype(float).dropna(axis=1)


def _density(bins: pd.DataFrame, column: str) -> pd.DataFrame:
    """The mean and standard error of the runs' histograms, at the middle of each bin."""
    counts = bins[column].astype(float)
    density = (
        counts / counts.groupby(bins["run_id"]).transform("sum") / (bins["high"] - bins["low"])
    )
    return density.groupby((bins["low"] + bins["high"]) / 2).agg(["mean", "sem"]).astype(float)


_BOXES = "Each percentile is over trades, and is averaged over the replications."
PAPERS_PLOTS: tuple[Plot[Results], ...] = (
    Plot(
        "price_distribution",
        f"The paper's Figure 1: buyer-preferred prices by tightness and links. {_BOXES}",
        price_boxes,
    ),
    Plot(
        "buyer_and_seller_prices",
        "Figure 2: the lowest and the highest stable prices. Whiskers span the 5th to the 95th "
        f"percentile, boxes the quartiles, and markers show the median. {_BOXES}",
        both_prices,
    ),
    Plot(
        "price_dispersion",
        f"Figure 3: the spread of buyer-preferred prices. With {_FEWEST_SMOOTHED} or more values "
        "of θ, lines are Nadaraya-Watson regressions (Epanechnikov kernel, bandwidth by "
        "cross-validation).",
        spreads,
    ),
    Plot(
        "mean_price",
        "Figure 4: the mean buyer-preferred price as frictions fall.",
        relative_prices,
    ),
    Plot(
        "matched_buyers",
        "Figure 5: the values of the buyers who trade. Lines are the replications' mean histogram, "
        "where the paper smooths a single market.",
        matched_buyers,
    ),
    Plot(
        "welfare",
        "Welfare and trade, as shares of what the same agents reach when fully linked and of the "
        "short side.",
        welfare,
    ),
)
