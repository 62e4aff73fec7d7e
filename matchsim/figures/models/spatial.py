"""Matching on a line: what transfers buy and for whom, and one market's nested arcs."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from matchsim.figures import style
from matchsim.figures.data import cells_by, estimates
from matchsim.figures.plot import Plots, UnsupportedError
from matchsim.solution import Solution
from matchsim.study.results.loading import Results
from matchsim.text import counted

_DECAY = ["decay", "scale", "cost", "exponent"]
_TRADES = {"two_way": "Two-way trade", "one_way": "One-way trade"}
_MOST_DECAYS = 6
_MOST_AGENTS = 80
_MOST_LABELS = 30
_LOOKS: dict[str, dict[str, Any]] = {
    "seller": {"marker": "s", "color": style.COLOURS[0]},
    "buyer": {"marker": "o", "color": style.COLOURS[1], "markerfacecolor": "white"},
}
# Sellers stand above the line and buyers below, so that neither hides the other.
_FEET = {"seller": 0.0, "buyer": -0.1}
STUDY_PLOTS = Plots[Results]()
MARKET_PLOTS = Plots[Solution]()


@STUDY_PLOTS.add(
    "What transfers buy: the surplus of the inside-out assignment as a share of the optimum. "
    "With one-way trade and convex values the two coincide."
)
def welfare_ratio(results: Results) -> Figure:
    return _over_tightness(results, {"welfare_ratio": "Surplus without ÷ with transfers"})


@STUDY_PLOTS.add(
    "For whom: the sellers' share of the surplus with transfers, at the midpoint of the core "
    "and how much of the surplus stability leaves open to bargaining."
)
def seller_share(results: Results) -> Figure:
    rows = {
        "seller_share": "Sellers' share of the surplus\nat the core's midpoint",
        "core_width": "Width of the core:\ngreatest less least share",
    }
    return _over_tightness(results, rows)


@STUDY_PLOTS.add(
    "The distance between partners. Without transfers it depends on the value function only "
    "through its reach, so lines of equal reach coincide."
)
def distances(results: Results) -> Figure:
    rows = {
        "ntu_distance_mean": "Mean distance\nwithout transfers",
        "tu_distance_mean": "Mean distance\nwith transfers",
        "ntu_distance_p50": "Median distance\nwithout transfers",
    }
    return _over_tightness(results, rows)


def _over_tightness(results: Results, rows: dict[str, str]) -> Figure:
    """A row for each metric, a column for each direction of trade, a line for each decay."""
    cells = cells_by(results, ["trade", *_DECAY, "theta"], vary=["theta"])
    decays = [(_formula(*values), group) for values, group in cells.groupby(_DECAY, dropna=False)]
    if len(decays) > _MOST_DECAYS:
        raise UnsupportedError(f"it needs at most {_MOST_DECAYS} value functions")
    trades = [trade for trade in _TRADES if (cells["trade"] == trade).any()]
    height = 1.2 + len(rows) * (2.4 if len(rows) == 1 else 1.9)
    figure, panels = style.new_figure(
        len(rows), len(trades), height=height, sharex=True, sharey="row"
    )
    for row, (metric, label) in enumerate(rows.items()):
        found = estimates(results, cells, metric)
        panels[row * len(trades)].set_ylabel(style.label(metric, label))
        for axes, trade in zip(panels[row * len(trades) :], trades, strict=False):
            style.mean_lines(axes, found[found["trade"] == trade], "theta", decays)
            axes.set_title("" if row else _TRADES[trade])
    style.label_edges(panels, style.label("theta", "θ, buyers per seller"))
    style.legend_below(figure, "Surplus u(d)")
    return figure


def _formula(decay: str, scale: float, cost: float, exponent: float) -> str:
    t = f"d/{scale:g}" if pd.notna(scale) else ""
    formulas = {
        "exponential": f"exp(−{t})",
        "linear": f"1 − {t}",
        "hyperbolic": f"1/(1 + {t})",
        "power_cost": f"1 − ({t})" + ("²" if exponent == 2 else f"^{style.literal(exponent)}"),
        "gaussian": f"exp(−({t})²/2)",
    }
    return formulas.get(decay, style.literal(decay, 40)) + (f" − {cost:g}" if cost else "")


@MARKET_PLOTS.add(
    "The matches as arcs on the line, without and with transfers, and each agent's range of "
    "stable shares."
)
def arcs(solution: Solution) -> Figure:
    everyone = solution.tables["agents"]
    agents = everyone.iloc[:_MOST_AGENTS]
    figure, (without, with_transfers, ranges) = style.new_figure(3, height=6.2, sharex=True)
    figure.set_figwidth(style.WIDTH)
    left, right = agents["location"].min(), agents["location"].max()
    margin = 0.03 * (right - left) or max(abs(left), 1.0) / 2
    is_cut = len(agents) < len(everyone)
    # Past the cut stand agents who are not drawn, so their arcs run off the edge.
    ranges.set_xlim(left - margin, right + (margin / 5 if is_cut else margin))
    for axes, prefix, title in ((without, "ntu", "Without"), (with_transfers, "tu", "With")):
        _draw_matches(axes, solution.tables[f"{prefix}_pairs"], right)
        matches, surplus = (solution.metrics[f"{prefix}_{name}"] for name in ("matches", "surplus"))
        count = counted(matches, "match", "matches")
        axes.set_title(f"{title} transfers: {count}, surplus {surplus:,.6g}")
    for side, members in agents.groupby("side", sort=False):
        at, look = members["location"], _LOOKS[side]
        for axes in (without, with_transfers):
            axes.plot(at, np.full(len(at), _FEET[side]), linestyle="", markersize=4.5, **look)
        ranges.vlines(at, members["min_share"], members["max_share"], color=look["color"])
        ranges.plot(at, members["share"], linestyle="", label=f"{side}s".title(), **look)
    ranges.set_title("The core: least, midpoint and greatest share")
    ranges.set_ylabel("Share, in units of surplus")
    part = f" (the leftmost {len(agents)} of {len(everyone):,} agents)"
    ranges.set_xlabel("Location" + (part if is_cut else ""))
    _name_agents(with_transfers, agents, right - left + 2 * margin)
    return figure


def _draw_matches(axes: Axes, pairs: pd.DataFrame, right: float) -> None:
    """An arc from seller to buyer. A longer one is higher, so nested matches do not cross."""
    pairs = pairs[pairs[["seller_location", "buyer_location"]].min(axis=1) <= right]
    pairs = pairs.iloc[:_MOST_AGENTS]
    turn = np.linspace(0, np.pi, 60)
    along, distance = (1 - np.cos(turn)) / 2, pairs["distance"].to_numpy()
    height = np.sqrt(distance / (distance.max(initial=0) or 1))
    x = np.outer(1 - along, pairs["seller_location"]) + np.outer(along, pairs["buyer_location"])
    y = np.outer(np.sin(turn), height) + _FEET["buyer"] * along[:, None]
    axes.plot(x, y, color="#333333", linewidth=1.0)
    axes.set(ylim=(-0.2, 1.05), yticks=[])
    axes.spines["left"].set_visible(False)
    axes.tick_params(bottom=False)
    axes.grid(visible=False)


def _name_agents(axes: Axes, agents: pd.DataFrame, width: float) -> None:
    """Ids under the line, if there is room for every one."""
    names = agents.groupby("location")["id"].agg(", ".join)
    if len(agents) <= _MOST_LABELS and (np.diff(names.index) >= width / 50).all():
        below = axes.secondary_xaxis("bottom")
        below.set_xticks(names.index, [style.literal(name, 14) for name in names])
        below.tick_params(length=0, labelrotation=90, labelsize=7.5)
