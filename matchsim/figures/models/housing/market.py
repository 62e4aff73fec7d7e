"""Pictures of one solved housing market."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from matplotlib.patches import Rectangle

from matchsim.figures import style
from matchsim.figures.plot import Plots, UnsupportedError
from matchsim.solution import Solution

_MOST_NAMED = 40
_HATCHES = ("", "///", "...", "\\\\\\", "xxx")
_NODES = {
    "reserve": ("Root: at its reserve", "s", "white"),
    "outside": ("Root: held up by a buyer left out", "s", "auto"),
    "house": ("Held up from its parent", "o", "auto"),
}
MARKET_PLOTS = Plots[Solution]()


@MARKET_PLOTS.add(
    "Each house's range of equilibrium prices. Not every combination is an equilibrium."
)
def price_ranges(solution: Solution) -> Figure:
    houses = solution.tables["houses"].sort_values(["min_price", "max_price"], kind="stable")
    named, rows = len(houses) <= _MOST_NAMED, np.arange(1, len(houses) + 1)
    figure, (axes,) = style.new_figure(height=1.6 + 0.22 * len(houses) if named else 4.5)
    size = 5.0 if named else float(np.clip(200 / len(houses), 0.6, 3))
    ends = houses["min_price"], houses["max_price"]
    axes.hlines(rows, *ends, color=style.COLOURS[5], linewidth=size, alpha=0.6)
    for column, label, marker, colour in (
        ("reserve", "Reserve", "x", style.COLOURS[7]),
        ("min_price", "Minimum", "<", style.COLOURS[0]),
        ("max_price", "Maximum", ">", style.COLOURS[1]),
    ):
        axes.plot(houses[column], rows, marker, color=colour, markersize=size + 1, label=label)
    if (ceiling := solution.parameters["price_ceiling"]) is not None:
        axes.axvline(ceiling, label="Ceiling", **style.REFERENCE)
    if named:
        names = [
            f"{style.literal(house, 20)} ({_holder(buyer)})"
            for house, buyer in zip(houses["house"], houses["buyer_at_min"], strict=True)
        ]
        axes.set_yticks(rows, names)
        axes.set_ylim(0.4, len(houses) + 0.6)
    ylabel = "House (buyer\nat the minimum)" if named else "Houses, by minimum price"
    axes.set(xlabel=_unit(solution), ylabel=solution.words.reword(ylabel))
    return figure


@MARKET_PLOTS.add("The chains of indifference that hold the minimum prices up.")
def forest(solution: Solution) -> Figure:
    if "forest" not in solution.tables:
        raise UnsupportedError("it needs a certified answer, and no price ceiling")
    if len(solution.tables["forest"]) > _MOST_NAMED:
        raise UnsupportedError(f"it needs at most {_MOST_NAMED} houses")
    houses = list(_outline(solution.tables["forest"].sort_values("min_price", kind="stable")))
    row_of = {house.house: row for row, house in enumerate(houses)}
    figure, (axes,) = style.new_figure(height=1.3 + 0.25 * len(houses))
    axes.set_axis_off()
    deepest = max(house.depth for house in houses)
    indent = min(0.04, 0.22 / max(deepest, 1))
    places = (0.04 + indent * deepest, 0.62, 0.66, 1.0)
    rows = [(solution.words.reword("House"), "Minimum", "Supporter", "Pass-through")]
    for row, house in enumerate(houses):
        x = indent * house.depth
        if house.set_by == "house":
            corner = [x - indent, x - indent, x], [row_of[house.parent], row, row]
            axes.plot(*corner, color=style.COLOURS[7], linewidth=1, zorder=1)
        role, marker, face = _NODES[house.set_by]
        label = solution.words.reword(role)
        axes.plot(x, row, marker, color=style.COLOURS[0], mfc=face, markersize=6, label=label)
        rate = "tied" if house.tied else f"{house.pass_through:.3g}"
        supporter = "" if house.set_by == "reserve" else style.literal(house.supporter, 12)
        name, price = style.literal(house.house, 14), f"{house.min_price:.5g}"
        rows.append((name, price, supporter, rate if house.set_by == "house" else ""))
    for row, cells in enumerate(rows, start=-1):
        for x, align, text in zip(places, ("left", "right") * 2, cells, strict=True):
            axes.text(x, row, text, ha=align, va="center", weight="bold" if row < 0 else "normal")
    axes.set(xlim=(-0.03, 1.01), ylim=(len(houses) - 0.4, -1.6))
    return figure


@MARKET_PLOTS.add("All equilibrium prices of two houses, by allocation.")
def equilibrium_set(solution: Solution) -> Figure:
    if "equilibrium_set" not in solution.tables:
        raise UnsupportedError("it needs two houses, a certified answer, and no price ceiling")
    cuts, houses = solution.tables["equilibrium_set"], solution.tables["houses"]
    names = [style.literal(house, 20) for house in houses["house"]]
    figure, (axes,) = style.new_figure(height=4.8)
    least, greatest = houses["min_price"].to_numpy(), houses["max_price"].to_numpy()
    box = {"label": "The two ranges", "fill": False, **style.REFERENCE}
    axes.add_patch(Rectangle(tuple(least), *(greatest - least), **box))
    # The strip between two cuts has a row for each of its edges, and goes with the wider of them.
    widths = (cuts["second_high"] - cuts["second_low"]).to_numpy()
    strips = [(k, k + 1) for k in range(len(cuts) - 1)] or [(0, 0)]
    x, low, high = cuts[["first_price", "second_low", "second_high"]].to_numpy()[np.ravel(strips)].T
    wider = cuts.iloc[[max(strip, key=lambda k: widths[k]) for strip in strips]]
    first, second = (wider[name].map(_holder) for name in ("first_buyer", "second_buyer"))
    labels = (f"{names[0]}: " + first + f", {names[1]}: " + second).repeat(2)
    for index, label in enumerate(labels.unique()):
        colour, hatch = style.series(index)["color"], _HATCHES[index % 5]
        look = {"facecolor": (colour, 0.3), "edgecolor": colour, "linewidth": 1.5}
        axes.fill_between(x, low, high, labels == label, hatch=hatch, label=label, **look)
    axes.plot(*least, "v", color="black", markersize=7, label="Minimum")
    axes.plot(*greatest, "^", color="black", markersize=7, label="Maximum")
    axes.set(xlabel=f"{_unit(solution)}: {names[0]}", ylabel=f"{_unit(solution)}: {names[1]}")
    return figure


def _outline(houses: pd.DataFrame, parent: str | None = None) -> Iterator[Any]:
    """Each house, followed by all that hang from it."""
    below = houses["parent"].isna() if parent is None else houses["parent"].isin([parent])
    for house in houses[below].itertuples():
        yield house
        yield from _outline(houses, house.house)


def _holder(buyer: Any) -> str:
    return "unsold" if pd.isna(buyer) else style.literal(buyer, 14)


def _unit(solution: Solution) -> str:
    return "Seller's utility" if "transfer_at_min" in solution.tables["houses"] else "Price"
