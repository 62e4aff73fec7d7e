"""A number for each pair of rider type and driver type, as a heat map."""

import matplotlib
import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from matchsim.figures import style
from matchsim.figures.plot import UnsupportedError

_MOST_TYPES = 1000
_MOST_LABELS = 20
_MOST_NUMBERS = 6


def pair_map(
    axes: Axes,
    pairs: pd.DataFrame,
    column: str,
    ids: tuple[pd.Index, pd.Index],
    limits: tuple[float | None, float | None] = (None, None),
) -> None:
    """Riders down and drivers across, with a colour bar below. A pair with no value stays white."""
    riders, drivers = ids
    if max(len(riders), len(drivers)) > _MOST_TYPES:
        raise UnsupportedError(f"it needs at most {_MOST_TYPES:,} types a side")
    values = np.full((len(riders), len(drivers)), np.nan)
    cells = riders.get_indexer(pairs["rider"]), drivers.get_indexer(pairs["driver"])
    values[cells] = pairs[column].to_numpy(dtype=float, na_value=np.nan)
    if np.isnan(values).all():
        raise UnsupportedError("it needs a pair that matches")
    colours = matplotlib.colormaps[style.HEAT_MAP].with_extremes(bad="white")
    image = axes.imshow(
        values, cmap=colours, vmin=limits[0], vmax=limits[1], aspect="auto", interpolation="nearest"
    )
    axes.grid(visible=False)
    axes.spines[:].set_visible(True)
    axes.figure.colorbar(image, ax=axes, location="bottom", shrink=0.9)
    for axis, names in ((axes.yaxis, riders), (axes.xaxis, drivers)):
        most = _MOST_LABELS if axis is axes.yaxis else _MOST_LABELS // 2
        shown = range(0, len(names), -(-len(names) // most))
        axis.set_ticks(list(shown), [style.literal(names[at], 14) for at in shown])
    axes.tick_params(axis="x", labelrotation=90)
    axes.set_xlabel("Driver type")
    if max(values.shape) <= _MOST_NUMBERS:
        for row, across in np.argwhere(~np.isnan(values)):
            value = values[row, across]
            ink = "black" if np.asarray(image.norm(value)) > 0.55 else "white"
            text = (
                f"{value:.0f}"
                if 100 <= abs(value) < 1e4
                else f"{value:.{3 if 1 <= abs(value) < 100 else 2}g}"
            )
            axes.text(across, row, text, ha="center", va="center", color=ink, fontsize=7)
