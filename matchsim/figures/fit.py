"""A fit's pictures: how near the moments come, and how sharply each parameter is pinned down."""

import math

import numpy as np
from matplotlib.figure import Figure

from matchsim.estimation.result import Fit
from matchsim.figures import style
from matchsim.figures.plot import Plots, UnsupportedError

FIT_PLOTS = Plots[Fit]()


@FIT_PLOTS.add(
    "Each target against the fitted moment. The band is ±1.96 standard deviations of the gap. "
    "A moment with no sampling error has no dot."
)
def moments(fit: Fit) -> Figure:
    table = fit.moments
    figure, [axes] = style.new_figure(height=1.0 + 0.42 * len(table))
    gaps = ((table["target"] - table["fitted"]) / table["sd"]).where(table["sd"] > 0)
    rows = np.arange(len(table))
    axes.axvspan(-style.BAND, style.BAND, color=style.COLOURS[0], alpha=0.12, linewidth=0)
    axes.axvline(0, **style.REFERENCE)
    axes.plot(gaps, rows, "o", color=style.COLOURS[1], markersize=6)
    labels = [
        f"{style.literal(fit.labels[name], 45)}\ntarget {target:.4g}, fitted {fitted:.4g}"
        for name, target, fitted, _ in table.itertuples(index=False)
    ]
    reach = 1.15 * max(2.5, gaps.abs().fillna(0).max())
    axes.set(xlim=(-reach, reach), ylim=(len(rows) - 0.5, -0.5))
    axes.set_yticks(rows, labels)
    axes.set_xlabel("Target less fitted, in standard deviations")
    return figure


@FIT_PLOTS.add(
    "The objective along each parameter, with the others held at their estimates. The dashed "
    "line is the estimate. A band is its 95% interval, for which the others are free to move."
)
def objective(fit: Fit) -> Figure:
    if fit.profile is None:
        raise UnsupportedError("it needs a fit that has a folder")
    figure, panels = style.new_panels(len(fit.estimates), sharey=True)
    for axes, row in zip(panels, fit.estimates.itertuples(), strict=True):
        along = fit.profile[fit.profile["parameter"] == row.parameter]
        axes.plot(along["value"], along["objective"], **style.series(0), markersize=2.5)
        axes.axvline(row.estimate, **style.REFERENCE)
        if not math.isnan(row.low):
            axes.axvspan(row.low, row.high, color=style.COLOURS[0], alpha=0.12, linewidth=0)
        axes.set_xlabel(style.literal(fit.labels[row.parameter], 40))
    panels[0].set_yscale("symlog", linthresh=1, linscale=0.5)
    panels[0].set_ylim(bottom=0)
    figure.supylabel("Weighted distance")
    return figure
