"""A number for each pair of types, as a heat map."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.axis import Axis, XAxis
from matplotlib.colors import LogNorm, Normalize
from matplotlib.ticker import Locator, LogLocator, NullLocator

from matchsim.figures import style
from matchsim.figures.plot import UnsupportedError

_MOST_TYPES = 1000
_MOST_NUMBERS = 6
# On a linear scale, a value this far below the largest is as dark as 0.
_DARK = 1 / 30
_DECADES = 5


def pair_map(
    axes: Axes,
    pairs: pd.DataFrame,
    column: str,
    ids: tuple[pd.Index, pd.Index],
    limits: tuple[float | None, float | None] = (None, None),
) -> None:
    """One side down and the other across, with a colour bar. A pair with no value stays white.

    Each of ``ids`` is named after its column. The ``limits`` (0, None) are for amounts: if most
    would be dark they get a log scale, on which 0 is white too.
    """
    if max(map(len, ids)) > _MOST_TYPES:
        raise UnsupportedError(f"it needs at most {_MOST_TYPES:,} types a side")
    values = np.full((len(ids[0]), len(ids[1])), np.nan)
    cells = tuple(names.get_indexer(pairs[names.name]) for names in ids)
    values[cells] = pairs[column].to_numpy(dtype=float, na_value=np.nan)
    if np.isnan(values).all():
        raise UnsupportedError("it needs a pair that matches")
    norm = _scale(values, limits)
    image = axes.imshow(values, norm=norm, aspect="auto", interpolation="nearest")
    axes.grid(visible=False)
    axes.spines[:].set_visible(True)
    below = (values[values > 0] < norm.vmin).any()
    bar = axes.figure.colorbar(
        image, ax=axes, location="bottom", shrink=0.9, extend="min" if below else "neither"
    )
    if isinstance(norm, LogNorm):
        bar.ax.xaxis.set(major_locator=LogLocator(numticks=5), minor_locator=NullLocator())
    for axis, names in zip((axes.yaxis, axes.xaxis), ids, strict=True):
        _name_ticks(axis, names)
    axes.tick_params(axis="x", labelrotation=90)
    if max(values.shape) <= _MOST_NUMBERS:
        _write_numbers(axes, values, norm)


def _scale(values: np.ndarray, limits: tuple[float | None, float | None]) -> Normalize:
    positive = values[values > 0]
    if limits == (0, None) and len(positive) and np.median(positive) < _DARK * positive.max():
        return LogNorm(max(positive.min(), positive.max() / 10**_DECADES), positive.max())
    return Normalize(*limits)


class _Roomy(Locator):
    """Every k-th type, with k found when drawing, so that the labels fit at any size."""

    def __init__(self, axis: Axis, types: int) -> None:
        self._axis, self._types = axis, types

    def __call__(self) -> list[float]:
        # matplotlib allows a label two or three times its height; an upright one needs less.
        fitting = max(self._axis.get_tick_space(), 1) * (
            2.1 if isinstance(self._axis, XAxis) else 1.4
        )
        steps = (1, 2, 5, 10, 20, 50, 100, 200, 500, _MOST_TYPES)
        return list(range(0, self._types, next(k for k in steps if self._types / k <= fitting)))


def _name_ticks(axis: Axis, names: pd.Index) -> None:
    labels = dict(enumerate(style.literal(name, 14) for name in names))
    axis.set_major_locator(_Roomy(axis, len(names)))
    axis.set_major_formatter(lambda at, _: labels.get(round(at), ""))


def _write_numbers(axes: Axes, values: np.ndarray, norm: Normalize) -> None:
    shades = np.ma.filled(norm(values.ravel()), 1).reshape(values.shape)
    for row, across in np.argwhere(~np.isnan(values)):
        value = values[row, across]
        digits = 3 if 1 <= abs(value) < 100 else 2
        text = f"{value:.0f}" if 100 <= abs(value) < 1e4 else f"{value:.{digits}g}"
        ink = "black" if shades[row, across] > 0.55 else "white"
        axes.text(across, row, text, ha="center", va="center", color=ink, fontsize=7)
