"""One look for every figure: colour-blind safe, and legible in grey."""

from collections.abc import Sequence
from contextlib import AbstractContextManager
from typing import Any

import matplotlib.style
import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from numpy.typing import ArrayLike

# Okabe and Ito's palette. Dashes and markers repeat what the colours say, for print in grey.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000", "#777777")
DASHES = ("-", "--", "-.", ":", (0, (5, 1, 1, 1, 1, 1)), (0, (8, 2)), (0, (1, 3)), (0, (3, 3)))
MARKERS = ("o", "s", "^", "D", "v", "P", "X", "*")
#: For a benchmark, such as the Walrasian line: ``axes.plot(x, y, **REFERENCE)``.
REFERENCE: dict[str, Any] = {"color": "#333333", "linestyle": (0, (4, 2)), "linewidth": 1.0}
HEAT_MAP = "cividis"
#: A band spans this many standard errors on each side of the mean: 95%.
BAND = 1.96
WIDTH = 7.2
LONGEST_LABEL = 30

_MOST_MARKERS = 12
_SYMBOLS = {
    **{"theta": "θ", "lambda": "λ", "delta": "δ", "sigma": "σ", "alpha": "α", "gamma": "γ"},
    **{"elb": "ELB", "els": "ELS", "elf": "ELF"},
}
_SETTINGS = {
    "font.size": 9,
    "axes.titlesize": 9.5,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.grid": True,
    "axes.axisbelow": True,
    "axes.formatter.useoffset": False,
    "grid.color": "#e6e6e6",
    "grid.linewidth": 0.6,
    "lines.linewidth": 1.4,
    "lines.markersize": 3.8,
    "legend.frameon": False,
    "legend.handlelength": 3.0,
    "figure.labelsize": 9,
    "savefig.dpi": 200,
    # Journals refuse Type 3 fonts.
    "pdf.fonttype": 42,
}


def styled() -> AbstractContextManager[None]:
    """Our settings over matplotlib's defaults, whatever the user's own are."""
    return matplotlib.style.context(["default", _SETTINGS])


def new_figure(
    rows: int = 1, columns: int = 1, *, height: float | None = None, **sharing: Any
) -> tuple[Figure, list[Axes]]:
    """A figure as wide as a page's text, and its panels row by row. ``height`` is in inches."""
    width = WIDTH if columns > 1 else 5.6
    height = height or 0.7 + rows * {1: 3.0, 2: 2.5}.get(columns, 2.0)
    figure = Figure(figsize=(width, height), layout="constrained")
    return figure, list(figure.subplots(rows, columns, squeeze=False, **sharing).ravel())


def series(index: int) -> dict[str, Any]:
    """The colour, dashes and marker of a panel's ``index``-th line."""
    at = index % len(COLOURS)
    return {"color": COLOURS[at], "linestyle": DASHES[at], "marker": MARKERS[at]}


def line_with_band(
    axes: Axes, x: ArrayLike, mean: ArrayLike, se: ArrayLike, index: int = 0, label: str = ""
) -> None:
    """Means joined by a line, in a band of their sampling error."""
    at, middle, error = (np.asarray(values, dtype=float) for values in (x, mean, se))
    middle = np.where(np.isfinite(middle), middle, np.nan)
    look = series(index)
    spacing = max(len(at) // _MOST_MARKERS, 1)
    axes.plot(at, middle, label=label, markevery=(index % spacing, spacing), **look)
    low, high = middle - BAND * error, middle + BAND * error
    if len(at) > 1:
        axes.fill_between(at, low, high, color=look["color"], alpha=0.18, linewidth=0)
    else:
        axes.vlines(at, low, high, color=look["color"])


def legend_below(figure: Figure, title: str | None = None) -> None:
    """One legend for all panels, with each label once, where it hides no data."""
    entries: dict[str, Any] = {}
    for axes in figure.axes:
        handles, labels = axes.get_legend_handles_labels()
        entries |= dict(zip(labels, handles, strict=True))
    if entries:
        entry_inches = 0.65 + 0.068 * max(map(len, entries))
        fitting = max(int(figure.get_figwidth() / entry_inches), 1)
        rows = -(-len(entries) // fitting)
        figure.legend(
            list(entries.values()),
            list(entries),
            title=title,
            loc="outside lower center",
            ncols=-(-len(entries) // rows),
        )


def symbol(parameter: str) -> str:
    """A parameter's name as the papers write it."""
    return _SYMBOLS.get(parameter, parameter)


def literal(value: Any, longest: int = LONGEST_LABEL) -> str:
    """A user's id or value as a label: shortened, and never read as mathematics."""
    if pd.isna(value):
        return "none"
    text = f"{value:.12g}" if isinstance(value, float) else " ".join(str(value).split())
    text = "".join(character for character in text if character.isprintable())
    text = text if len(text) <= longest else f"{text[: longest - 1]}…"
    # A legend drops a label that starts with an underscore.
    return ("\u200b" if text.startswith("_") else "") + text.replace("$", r"\$")


def setting(parameters: Sequence[str], values: Sequence[Any]) -> str:
    """A label such as "θ = 0.5, ELB = 2", without the parameters that a cell does not use."""
    pairs = list(zip(parameters, values, strict=True))
    used = [(name, value) for name, value in pairs if not pd.isna(value)] or pairs
    return ", ".join(f"{symbol(name)} = {literal(value)}" for name, value in used)
