"""Who gains from a price ceiling, who moves, and where the surplus goes."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from matchsim.figures import style
from matchsim.figures.data import all_cells, cells_by, certified_table, estimates, varying
from matchsim.figures.plot import Plots, UnsupportedError
from matchsim.study.results.loading import Results

_CEILING = "price_ceiling"
_MOST_CEILINGS, _FIFTHS = 8, 5
_ACCOUNTS = {
    "buyer_surplus": ("Buyers", "#d9d9d9", ""),
    "seller_surplus": ("Sellers", "#8c8c8c", ""),
    "tax_revenue": ("Tax", "#404040", ""),
    "waiting_cost": ("Lost in waiting", "white", "////"),
}
STUDY_PLOTS = Plots[Results]()


def _varies_ceiling(results: Results) -> bool:
    return _CEILING in varying(all_cells(results))


@STUDY_PLOTS.add(
    "A price ceiling that waiting clears, at the buyers' best equilibrium. Gains are against "
    "the same buyers under the highest ceiling, or none.",
    when=_varies_ceiling,
)
def rent_control(results: Results) -> Figure:
    cells = cells_by(results, [_CEILING]).iloc[::-1]
    if len(cells) > _MOST_CEILINGS or cells["houses"].isna().any():
        raise UnsupportedError(f"it needs random markets, and at most {_MOST_CEILINGS} ceilings")
    homes = certified_table(results, cells, "residence").groupby(["cell", "wealth_group"])
    figure, (gaining, living, sharing) = style.new_figure(1, 3, height=3.3)
    for axes, groups in ((gaining, _gains(results, cells)), (living, homes["quality_rank"])):
        means, errors = groups.mean(), groups.sem()
        for index, (cell, ceiling) in enumerate(cells[_CEILING].items()):
            mean, name = means.loc[cell], f"Ceiling {style.value_label(_CEILING, ceiling)}"
            label = "No ceiling" if pd.isna(ceiling) else name
            style.line_with_band(axes, mean.index, mean, errors.loc[cell], index, label)
        axes.set(xticks=range(1, _FIFTHS + 1), xlabel="Fifth of wealth, poorest first")
    gaining.set_ylabel("Mean gain per buyer, in money")
    living.set_ylabel("Quality rank of the home (1 is best)")
    _draw_accounts(sharing, results, cells)
    return figure


def _gains(results: Results, cells: pd.DataFrame) -> "pd.api.typing.SeriesGroupBy":
    """Each replication's mean gain over the first cell, by cell and fifth of wealth."""
    buyers = certified_table(results, cells, "payoffs").query("side == 'buyer'")
    wealth = buyers.groupby("run_id")["wealth"]
    fifth = 1 + (wealth.rank(method="first") - 1) * _FIFTHS // wealth.transform("size")
    payoffs = buyers.groupby(["cell", "replication", fifth])["at_min"].mean().unstack("cell")
    gains = payoffs.sub(payoffs[cells.index[0]], axis=0).melt(ignore_index=False)
    return gains.groupby(["cell", "wealth"])["value"]


def _draw_accounts(axes: Axes, results: Results, cells: pd.DataFrame) -> None:
    at, above = np.arange(len(cells)), np.zeros(len(cells))
    for name, (label, colour, hatch) in _ACCOUNTS.items():
        per_house = (
            estimates(results, cells, f"{name}_at_min")["mean"] / cells["houses"]
        ).to_numpy(float)
        if per_house.any():
            # A subsidy hangs below the axis.
            bottom = np.where(per_house < 0, 0, above)
            axes.bar(at, per_house, 0.7, bottom, color=colour, ec="black", hatch=hatch, label=label)
            above += np.maximum(per_house, 0)
    axes.set_xticks(at, [style.value_label(_CEILING, ceiling) for ceiling in cells[_CEILING]])
    axes.set(xlabel=style.label(_CEILING, "Price ceiling"), ylabel="Surplus per house, in money")
    axes.grid(axis="x", visible=False)
