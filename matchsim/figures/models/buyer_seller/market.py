"""Pictures of one solved market."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from matplotlib.patches import Rectangle

from matchsim.figures import style
from matchsim.figures.plot import Plots, UnsupportedError
from matchsim.solution import Solution
from matchsim.text import a_few

_MOST_NAMED = 30
_MOST_RANGES = 1500
_MOST_ROWS = 40
# At most this share of the sellers, or else one, can be off each end of the scale.
_STRAY_SHARE = 0.02
_FEWEST_FOR_STRAYS = 8
_POSITIONS = (("inside", "black", "o"), ("above", style.COLOURS[1], "^"), ("below", "#009E73", "v"))
MARKET_PLOTS = Plots[Solution]()


@MARKET_PLOTS.add("Each seller's range of stable prices, and what it got.")
def price_ranges(solution: Solution) -> Figure:
    sellers = solution.tables["sellers"].dropna(subset="min_price")
    if sellers.empty:
        raise UnsupportedError(solution.words.reword("it needs a seller with a price"))
    sellers = sellers.sort_values(["min_price", "max_price"], kind="stable")
    total = len(sellers)
    picks = np.array(a_few(range(total), _MOST_RANGES), dtype=int)
    sellers = sellers.iloc[picks].assign(at=picks + 1)
    named = total <= _MOST_NAMED
    figure, (axes,) = style.new_figure(height=4.0)
    sold, unsold = sellers[sellers["sold"] > 0], sellers[sellers["sold"] == 0]
    width, size = float(np.clip(250 / len(sellers), 0.4, 8)), 5 if named else 3
    if len(sold):
        at, ends = sold["at"], (sold["min_price"], sold["max_price"])
        axes.vlines(at, *ends, color=style.COLOURS[5], linewidth=width, label="Stable range")
        # A range of one price has no length, so its ends are marked too.
        for end in ends:
            axes.plot(at, end, "_", color=style.COLOURS[0], markersize=1.6 * width)
    if len(unsold):
        look: dict[str, Any] = {"color": "#777777", "markersize": size + 1, "markeredgewidth": 0.8}
        axes.plot("at", "min_price", "x", data=unsold, label="Unsold, at its least price", **look)
    for position, colour, marker in _POSITIONS if "position" in sellers else ():
        seen = sellers[sellers["position"].isin([position])]
        if len(seen):
            look = {"color": colour, "markersize": size, "markeredgewidth": 0}
            axes.plot(seen["at"], seen["price"], marker, label=f"Observed, {position}", **look)
    _leave_out_strays(axes, sellers)
    sample = f" ({len(sellers):,} of {total:,})" if len(sellers) < total else ""
    axes.set(xlabel=solution.words.reword(f"Sellers, by minimum price{sample}"), ylabel="Price")
    if named:
        names = [style.literal(name, 16) for name in sellers["seller"]]
        crowded = max(map(len, names)) * total > 60
        axes.set_xticks(sellers["at"], names, rotation=90 if crowded else 0)
        axes.set_xlim(0.4, total + 0.6)
    return figure


def _leave_out_strays(axes: Axes, sellers: pd.DataFrame) -> None:
    """Keep a few far records from squeezing all the others, and mark them at the edge."""
    amounts = sellers.filter(["min_price", "max_price", "price"])
    lows, highs = amounts.min(axis=1).to_numpy(), amounts.max(axis=1).to_numpy()
    if len(sellers) < _FEWEST_FOR_STRAYS:
        return
    low = np.quantile(lows, _STRAY_SHARE, method="higher")
    high = np.quantile(highs, 1 - _STRAY_SHARE, method="lower")
    below, above = lows < low - (high - low) / 2, highs > high + (high - low) / 2
    if low == high or not (below | above).any():
        return
    low, high = lows[~below].min(), highs[~above].max()
    bottom, top = low - 0.08 * (high - low), high + 0.08 * (high - low)
    axes.set_ylim(bottom, top)
    look: dict[str, Any] = {"color": "black", "markerfacecolor": "white", "clip_on": False}
    for strays, edge, marker, farthest in (
        (below, bottom, "v", f"down to {lows.min():,.6g}"),
        (above, top, "^", f"up to {highs.max():,.6g}"),
    ):
        if count := int(strays.sum()):
            label = f"{count:,} off the scale, {farthest}"
            axes.plot(
                sellers["at"][strays], [edge] * count, marker, ms=6, zorder=4, label=label, **look
            )


@MARKET_PLOTS.add("The links, the trades and the classes that share a price.")
def network(solution: Solution) -> Figure:
    sellers, buyers = solution.tables["sellers"], solution.tables["buyers"]
    losers = buyers[buyers["seller"].isna()]
    rows = len(sellers) + len(losers)
    if rows > _MOST_ROWS:
        needs = f"it needs at most {_MOST_ROWS} sellers and unmatched buyers in all"
        raise UnsupportedError(solution.words.reword(needs))
    if "min_set_by" not in sellers:
        raise UnsupportedError("it needs --set explain=true, and a certified answer")
    keys = [key for key in ("min_price", "max_price", "price_class") if key in sellers]
    sellers = sellers.sort_values(keys, ascending=False, kind="stable").reset_index(drop=True)
    # A trade takes one row, so its link is level. Those who lost come last.
    seller_row = {name: row for row, name in sellers["seller"].items()}
    buyer_row = {name: row for row, name in sellers["buyer"].dropna().items()}
    buyer_row |= {name: len(sellers) + row for row, name in enumerate(losers["buyer"])}

    figure, (axes,) = style.new_figure(height=1.2 + 0.26 * rows)
    _draw_links(axes, solution.tables["links"], buyer_row, seller_row)
    for buyer in buyers.itertuples():
        value = "" if pd.isna(buyer.value) else f"  ({buyer.value:.6g})"
        label = style.literal(buyer.buyer, 14) + value
        _draw_agent(axes, 0, buyer_row[buyer.buyer], label, pd.notna(buyer.seller))
    for seller in sellers.itertuples():
        prices = dict.fromkeys(f"{end:.6g}" for end in (seller.min_price, seller.max_price))
        label = f"{style.literal(seller.seller, 14)}  ({' to '.join(prices)})"
        _draw_agent(axes, 1, seller_row[seller.seller], label, pd.notna(seller.buyer))
    if "price_class" in sellers:
        for _, members in sellers.dropna(subset="buyer").groupby("price_class"):
            corner, height = (-0.06, members.index[0] - 0.4), len(members) - 0.2
            box = Rectangle(corner, 1.12, height, color=style.COLOURS[5], alpha=0.25, linewidth=0)
            axes.add_patch(box).set(label="Price class", zorder=0)
    for side, heading in enumerate(("Buyer (value)", "Seller (stable prices)")):
        _write_beside(axes, side, -1, solution.words.reword(heading), fontweight="bold")
    axes.set(xlim=(-0.9, 2.1), ylim=(rows - 0.4, -1.5))
    axes.set_axis_off()
    return figure


def _draw_links(
    axes: Axes, links: pd.DataFrame, buyer_row: dict[str, int], seller_row: dict[str, int]
) -> None:
    starts, ends = links["buyer"].map(buyer_row), links["seller"].map(seller_row)
    traded, needed = starts == ends, links["needed"].astype(bool)
    for label, chosen, colour, width, dashes in (
        ("Other link", ~needed, "#999999", 0.7, ":"),
        ("Sets a price", needed & ~traded, style.COLOURS[1], 1.1, "-"),
        ("Trade", traded, "black", 2.2, "-"),
    ):
        segments = [((0, a), (1, b)) for a, b in zip(starts[chosen], ends[chosen], strict=True)]
        if segments:
            lines = LineCollection(segments, color=colour, linewidth=width, linestyle=dashes)
            axes.add_collection(lines).set_label(label)


def _draw_agent(axes: Axes, side: int, row: int, label: str, trades: bool) -> None:
    face = "black" if trades else "white"
    axes.plot(side, row, "s" if side else "o", color="black", markerfacecolor=face, markersize=6)
    _write_beside(axes, side, row, label)


def _write_beside(axes: Axes, side: int, row: int, text: str, **look: Any) -> None:
    axes.text((-0.08, 1.08)[side], row, text, ha=("right", "left")[side], va="center", **look)
