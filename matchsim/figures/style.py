"""One look for every figure: colour-blind safe, and legible in grey."""

import textwrap
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field
from os.path import commonprefix
from typing import Any

import matplotlib.style
import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.layout_engine import ConstrainedLayoutEngine
from numpy.typing import ArrayLike

from matchsim.study.results.labels import Labels
from matchsim.study.results.summary import has_error

# Okabe and Ito's palette. Dashes and markers repeat what the colours say, for print in grey.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000", "#777777")
DASHES = ("-", "--", "-.", ":", (0, (5, 1, 1, 1, 1, 1)), (0, (8, 2)), (0, (1, 3)), (0, (3, 3)))
MARKERS = ("o", "s", "^", "D", "v", "P", "X", "*")
#: For a benchmark, such as the Walrasian line: ``axes.plot(x, y, **REFERENCE)``.
REFERENCE: dict[str, Any] = {"color": "#333333", "linestyle": (0, (4, 2)), "linewidth": 1.0}
#: A band spans this many standard errors on each side of the mean: 95%.
BAND = 1.96
WIDTH = 7.2
LONGEST_LABEL = 30
#: The ``gid`` of whatever shows sampling error. The caption then says so.
SAMPLING_ERROR = "sampling_error"
Size = tuple[float, float]
#: Cells that share a line or a panel, each lot with its label.
Groups = list[tuple[str, pd.DataFrame]]

_MOST_MARKERS = 12
_LOST = "Lost some runs"
# A label may jut out a little, over the ticks beside its panel.
_LEAST_FIT = 0.9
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
    "image.cmap": "cividis",
    "figure.labelsize": 9,
    "figure.dpi": 200,
    # Text then has the same size in pixels as in the PDF, and one layout serves both.
    "text.hinting": "no_hinting",
    # Journals refuse Type 3 fonts.
    "pdf.fonttype": 42,
}


@dataclass(frozen=True)
class Look:
    """What every figure of a study shares."""

    labels: Labels = field(default_factory=Labels)
    #: The cells that lost runs.
    lost: frozenset[int] = frozenset()
    size: Size | None = None


PLAIN = Look()
_look = ContextVar("look", default=PLAIN)


@contextmanager
def looking(look: Look) -> Iterator[None]:
    token = _look.set(look)
    try:
        yield
    finally:
        _look.reset(token)


@contextmanager
def styled(look: Look = PLAIN) -> Iterator[None]:
    """Our settings over matplotlib's defaults, whatever the user's own are."""
    with matplotlib.style.context(["default", _SETTINGS]), looking(look):
        yield


def new_figure(
    rows: int = 1, columns: int = 1, *, height: float | None = None, **sharing: Any
) -> tuple[Figure, list[Axes]]:
    """A figure as wide as a page's text, and its panels row by row. ``height`` is in inches."""
    width = WIDTH if columns > 1 else 5.6
    height = height or 0.7 + rows * {1: 3.0, 2: 2.5}.get(columns, 2.0)
    figure = Figure(figsize=_look.get().size or (width, height), layout="constrained")
    return figure, list(figure.subplots(rows, columns, squeeze=False, **sharing).ravel())


def new_panels(count: int, **sharing: Any) -> tuple[Figure, list[Axes]]:
    """A figure of ``count`` panels: four in a square, and any other number in rows of three."""
    columns = 2 if count == 4 else min(count, 3)
    figure, panels = new_figure(-(-count // columns), columns, **sharing)
    for axes in panels[count:]:
        axes.remove()
    return figure, panels[:count]


def group_panels(groups: Groups, x: str, y: str) -> tuple[Figure, list[tuple[Axes, pd.DataFrame]]]:
    """A titled panel for each group of cells, all on one scale, and each panel with its cells."""
    figure, panels = new_panels(len(groups), sharex=True, sharey=True)
    label_edges(panels, x, y)
    for axes, (title, _) in zip(panels, groups, strict=True):
        axes.set_title(title)
    return figure, [(axes, cells) for axes, (_, cells) in zip(panels, groups, strict=True)]


def shape_of(panels: Sequence[Axes]) -> tuple[int, int]:
    """The rows and columns of their grid. A lone panel may be a user's, in a grid of their own."""
    grid = panels[0].get_gridspec()
    return grid.get_geometry() if grid and len(panels) > 1 else (1, 1)


def label_edges(panels: Sequence[Axes], x: str = "", y: str = "") -> None:
    """Name what all the panels' axes show, along the bottom and down the left."""
    columns = shape_of(panels)[1]
    for axes in panels[-columns:] if x else ():
        axes.set_xlabel(x)
    for axes in panels[::columns] if y else ():
        axes.set_ylabel(y)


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
    shared = {"color": look["color"], "gid": SAMPLING_ERROR if has_error(mean, se).any() else None}
    if len(at) > 1:
        axes.fill_between(at, low, high, alpha=0.18, linewidth=0, **shared)
    else:
        axes.vlines(at, low, high, **shared)
    mark_lost(axes, x, mean)


def mean_lines(axes: Axes, found: pd.DataFrame, x: str, groups: Groups) -> None:
    """A line for each group of cells, through those of its estimates that are in ``found``."""
    for index, (name, cells) in enumerate(groups):
        line = found[found.index.isin(cells.index)]
        if len(line):
            line_with_band(axes, line[x], line["mean"], line["se"], index, name)


def error_bars(axes: Axes, x: ArrayLike, mean: ArrayLike, se: ArrayLike, **look: Any) -> None:
    """Means with bars of their sampling error. ``look`` is for matplotlib's ``errorbar``."""
    error = BAND * np.asarray(se, dtype=float)
    bars = axes.errorbar(x, mean, error if has_error(mean, se).any() else None, **look)
    for lines in bars.lines[2]:
        lines.set_gid(SAMPLING_ERROR)
    mark_lost(axes, x, mean)


def draw_boxes(
    axes: Axes,
    x: ArrayLike,
    percentiles: pd.DataFrame,
    width: float = 5,
    *,
    index: int = 0,
    name: str | None = None,
) -> None:
    """A whisker, a box ``width`` points wide and a dot for each row of ``mean_percentiles``.

    Beside other series, give ``index`` and ``name``: the legend then names the series.
    """
    at, colour = np.asarray(x, dtype=float), COLOURS[index]
    for low, high, thickness, label in (
        ("p5", "p95", min(width / 2.5, 1.0), "5th to 95th percentile"),
        ("p25", "p75", width, "25th to 75th"),
    ):
        ends = percentiles[low], percentiles[high]
        axes.vlines(at, *ends, color=colour, linewidth=thickness, label="" if name else label)
    axes.plot(
        at,
        percentiles["p50"],
        MARKERS[index],
        color="white" if name else "black",
        label=name or "Median",
        zorder=3,
        markersize=min(width + 1, 4),
        markeredgecolor=colour if name else "white",
        markeredgewidth=1.1 if name else 0.5,
    )
    mark_lost(axes, at, percentiles["p50"])


def mark_lost(axes: Axes, x: ArrayLike, mean: ArrayLike) -> None:
    """Ring the cells that lost runs, if ``mean`` is a Series indexed by ``cell``."""
    cells = getattr(mean, "index", None)
    if isinstance(cells, pd.Index) and cells.name == "cell":
        lost = cells.isin(_look.get().lost)
        if lost.any():
            at, middle = (np.asarray(values, dtype=float)[lost] for values in (x, mean))
            ring: dict[str, Any] = {"facecolors": "none", "edgecolors": "black", "linewidths": 0.8}
            axes.scatter(at, middle, 90, label=_LOST, zorder=4, gid=_LOST, **ring)


def caption_notes(figure: Figure) -> list[str]:
    """What a caption must add, going by what was really drawn."""
    drawn = {artist.get_gid() for axes in figure.axes for artist in axes.get_children()}
    error = f"Sampling error is shown as {BAND} standard errors on each side."
    notes = [error] if SAMPLING_ERROR in drawn else []
    if _look.get().lost:
        which = "Rings mark cells that" if _LOST in drawn else "Some cells of this study"
        notes.append(f"{which} lost runs: the rest are a selected sample.")
    return notes


def lay_out(figure: Figure) -> None:
    """Place the panels for good: matplotlib would do it again, and draw twice, for every file."""
    FigureCanvasAgg(figure)  # It remembers the sizes of texts.
    engine = ConstrainedLayoutEngine()
    engine.execute(figure)
    # A heat map's colour bar follows the size of its panel, and so settles later.
    if _break_labels(figure) or any(axes.images for axes in figure.axes):
        engine.execute(figure)
    figure.set_layout_engine(None)


def _break_labels(figure: Figure) -> bool:
    """Break each title and axis label that is longer than its panel, and say if there was one."""
    broke = False
    for axes in figure.axes:
        panel = axes.get_window_extent()
        for text in (axes.title, axes.xaxis.label, axes.yaxis.label):
            words, own = text.get_text(), text.get_window_extent()
            along = int(text is axes.yaxis.label)
            share = panel.size[along] / max(own.size[along], 1)
            if words and share < _LEAST_FIT and "$" not in words.replace(r"\$", ""):
                width = max(int(share * max(map(len, words.splitlines()))), 12)
                text.set_text(textwrap.fill(words, width, break_long_words=False))
                broke = True
    return broke


def is_crowded(figure: Figure) -> bool:
    """Whether the panels and their labels leave the figure, or run into each other."""
    # Four pixels' grace, for labels that only touch.
    boxes = [box.padded(-4) for axes in figure.axes if (box := axes.get_tightbbox())]
    return any(
        one.y0 < 0 or one.y1 > figure.bbox.y1 or any(map(one.fully_overlaps, boxes[:index]))
        for index, one in enumerate(boxes)
    )


def legend_below(figure: Figure, title: str | None = None) -> None:
    """One legend for all panels, with each label once, where it hides no data."""
    entries: dict[str, Any] = {}
    for axes in figure.axes:
        handles, labels = axes.get_legend_handles_labels()
        entries |= dict(zip(labels, handles, strict=True))
    if _LOST in entries:
        entries[_LOST] = entries.pop(_LOST)
    if not entries:
        return
    texts, width = list(entries), figure.get_figwidth()
    names = {text.partition(" = ")[0] for text in texts if " = " in text}
    is_long = len(texts) > _fitting(texts, width)
    if is_long and not title and len(names) == 1 and max(text.count(" = ") for text in texts) == 1:
        # One parameter's values: its name stands once, above them.
        title = names.pop()
        texts = [text.removeprefix(f"{title} = ") for text in texts]
    rows = -(-len(texts) // _fitting(texts, width))
    place: dict[str, Any] = {"loc": "outside lower center", "ncols": -(-len(texts) // rows)}
    figure.legend(list(entries.values()), texts, title=title, **place)


def _fitting(texts: Sequence[str], inches: float) -> int:
    return max(int(inches / (0.65 + 0.068 * max(map(len, texts)))), 1)


def label(name: str, otherwise: str | None = None) -> str:
    """A parameter or a metric on an axis: the config's label, ``otherwise``, or the model's."""
    labels = _look.get().labels
    if otherwise and not labels.given(name):
        return otherwise
    return literal(labels.of(name), 200)


def symbol(parameter: str) -> str:
    """A parameter in a legend: as the papers write it, if they do."""
    return label(parameter, _SYMBOLS.get(parameter))


def value_label(parameter: str, value: Any) -> str:
    given = _look.get().labels.given_value(parameter, value)
    return literal(given, 200) if given else literal(value)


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
    labels = _look.get().labels
    symbols = labels.in_turn([name for name, _ in used], symbol)
    # A label for a value, such as "Free entry", says it all.
    return ", ".join(
        ("" if labels.given_value(name, value) else f"{text} = ") + value_label(name, value)
        for text, (name, value) in zip(symbols, used, strict=True)
    )


def told_apart(cells: pd.DataFrame) -> pd.DataFrame:
    """With long texts, such as paths, as labels that still differ when they are cut short."""
    named = _look.get().labels.given_value
    for name, values in cells.items():
        texts = [one for one in values.unique() if isinstance(one, str) and not named(name, one)]
        if max(map(len, texts), default=0) > LONGEST_LABEL:
            shared = len(commonprefix(texts)) if len(texts) > 1 else 0  # noqa: RUF071
            ends = [text if shared < 12 else f"…{text[shared - 8 :]}" for text in texts]
            if len(set(map(literal, ends))) < len(ends):
                ends = [f"({number}) {end}" for number, end in enumerate(ends, 1)]
            cells = cells.replace({name: dict(zip(texts, ends, strict=True))})
    return cells
