"""Figures for ``surge``: the loss curve with its best price."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from matchsim.figures import style
from matchsim.figures.data import all_cells, cells_by, certified_table, estimates, varying
from matchsim.figures.models.pair_map import pair_map
from matchsim.figures.plot import Plots, UnsupportedError
from matchsim.solution import Solution
from matchsim.study.results.loading import Results
from matchsim.text import a_few

_ZERO_LOSS = "Zero-loss price if the masses were known"
STUDY_PLOTS = Plots[Results]()
MARKET_PLOTS = Plots[Solution]()


def _draw_curve(axes: Axes, curve: pd.DataFrame, best: float, index: int, label: str) -> None:
    at, losses = (curve[name].to_numpy(dtype=float) for name in ("price", "log_expected_loss"))
    losses = np.where(np.isfinite(losses), losses, np.nan)
    nearest = np.argsort(np.abs(at - best))[:2]
    bottom = [int(nearest[losses[nearest].argmin()])] if np.isfinite(best) else []
    axes.plot(at, losses, label=label, markevery=bottom, markersize=6, **style.series(index))
    axes.set(xlabel="Price, p", ylabel="Log expected loss, ln E[L]")


def _one_curve(curve: pd.DataFrame, best: float, zero_loss: float, note: str = "") -> Figure:
    figure, (axes,) = style.new_figure()
    # The linear loss falls again towards prices at which nobody matches.
    local = curve["log_expected_loss"].iloc[1] > curve["log_expected_loss"].iloc[0]
    kind = "Locally best price" if local else "Best price"
    label = f"{kind} {best:.6g}" if np.isfinite(best) else "No best price"
    _draw_curve(axes, curve, best, 0, f"{label} ({note})" if note else label)
    axes.axvline(zero_loss, label=_ZERO_LOSS, **style.REFERENCE)
    return figure


def _curves(results: Results, cells: pd.DataFrame) -> pd.DataFrame:
    """Indexed by cell. One pair needs no draws, so every replication has the same curve."""
    table = certified_table(results, cells, "curve")
    return table.drop_duplicates(["cell", "price"]).set_index("cell")


def _priced_cells(results: Results) -> tuple[pd.DataFrame, list[str]]:
    """The cells that have a best price, and the axes that tell them apart."""
    cells = estimates(results, cells_by(results, varying(all_cells(results))), "best_price")
    names = [name for name in varying(all_cells(results)) if name in results.manifest["axes"]]
    return cells[cells["mean"].notna()], names


@STUDY_PLOTS.add(
    "The expected loss from waiting against the price, at the study's highest volatility, as "
    "in Figure 1 of Galichon and Hsieh. The dot marks the best price."
)
def loss_curve(results: Results) -> Figure:
    cells, names = _priced_cells(results)
    cell = cells.loc[[cells["volatility"].idxmax()]]
    zero_loss = estimates(results, cell[[]], "zero_loss_price")["mean"].item()
    note = style.setting(names, list(cell[names].iloc[0]))
    return _one_curve(_curves(results, cell), cell["mean"].item(), zero_loss, note)


@STUDY_PLOTS.add(
    "The expected loss against the price in several cells. Markers show the best prices; with "
    "known masses the curve falls to minus infinity there."
)
def loss_curves(results: Results) -> Figure:
    cells, names = _priced_cells(results)
    if len(cells) < 2:
        raise UnsupportedError("it needs two or more cells")
    shown = cells.loc[a_few(list(cells.index), 6)]
    curves = _curves(results, shown)
    figure, (axes,) = style.new_figure(height=4.0)
    for index, (cell, row) in enumerate(shown.iterrows()):
        label = style.setting(names, list(row[names]))
        _draw_curve(axes, curves.loc[cell], row["mean"], index, label)
    return figure


@STUDY_PLOTS.add(
    "The best price (for several pairs, its mean over matches) and the least expected loss, "
    "against the standard deviation of log demand."
)
def price_by_volatility(results: Results) -> Figure:
    cells = cells_by(results, ["volatility", "samples"], vary=["volatility"])
    cells = cells[cells["volatility"] > 0]
    if cells["volatility"].duplicated().any() or len(cells) < 2:
        raise UnsupportedError("it needs two or more volatilities above 0, and one cell for each")
    figure, panels = style.new_figure(1, 2)
    labels = {"mean_price": "Best price, p", "log_expected_loss": "Least log expected loss"}
    for axes, (metric, label) in zip(panels, labels.items(), strict=True):
        style.mean_lines(axes, estimates(results, cells, metric), "volatility", [("", cells)])
        axes.set_ylabel(style.label(metric, label))
        if cells["volatility"].max() > 30 * cells["volatility"].min():
            axes.set_xscale("log")
            axes.xaxis.set_major_formatter("{x:g}")
    style.label_edges(panels, style.label("volatility", "Volatility of demand"))
    return figure


@MARKET_PLOTS.add(
    "Each pair's best price and expected matches; for one pair, the loss at every price."
)
def prices(solution: Solution) -> Figure:
    if "curve" in solution.tables:
        best = solution.metrics["best_price"]
        best = np.nan if best is None else best
        return _one_curve(solution.tables["curve"], best, solution.metrics["zero_loss_price"])
    pairs = solution.tables["pairs"].dropna(subset="price")
    if pairs.empty:
        raise UnsupportedError("there is no best price")
    ids = pd.Index(pairs["rider"]).unique(), pd.Index(pairs["driver"]).unique()
    figure, panels = style.new_figure(1, 2, height=4.0, sharey=True)
    pair_map(panels[0], pairs, "price", ids)
    pair_map(panels[1], pairs, "matches", ids, (0, None))
    panels[0].set_title("Price, p")
    panels[1].set_title("Expected matches, μ")
    style.label_edges(panels, *map(solution.words.reword, ("Driver type", "Rider type")))
    return figure
