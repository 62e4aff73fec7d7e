"""The ranks that students obtain."""

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from matchsim.figures import style
from matchsim.figures.plot import Plots
from matchsim.solution import Solution

_MOST_BARS = 12
MARKET_PLOTS = Plots[Solution]()


@MARKET_PLOTS.add("How many get their first choice, their second, and so on.")
def ranks(solution: Solution) -> Figure:
    obtained = solution.tables["students"]["rank"].to_numpy(dtype=float, na_value=np.nan)
    won = obtained[~np.isnan(obtained)].astype(int)
    counts = np.bincount(np.minimum(won, _MOST_BARS), minlength=2)[1:]
    labels = [str(rank + 1) for rank in range(len(counts))]
    if won.max(initial=0) > _MOST_BARS:
        labels[-1] += "+"
    places = np.append(np.arange(len(counts)), len(counts) + 0.5)
    counts = np.append(counts, len(obtained) - len(won))
    figure, [axes] = style.new_figure()
    colours = [style.COLOURS[0]] * len(labels) + [style.COLOURS[-1]]
    shares = ["<1%" if 0 < share < 0.005 else f"{share:.0%}" for share in counts / len(obtained)]
    axes.bar_label(axes.bar(places, counts, color=colours), shares, padding=2, fontsize=8)
    axes.set_xticks(places, [*labels, "No place"])
    axes.yaxis.set_major_locator(MaxNLocator(integer=True, steps=[1, 2, 5, 10]))
    axes.grid(axis="x", visible=False)
    axes.margins(y=0.08)
    axes.set_xlabel(solution.words.reword("Rank of the school obtained"))
    axes.set_ylabel(solution.words.reword("Students"))
    return figure
