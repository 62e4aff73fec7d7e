"""Who marries whom, and who stays single."""

import pandas as pd
from matplotlib.figure import Figure

from matchsim.figures import style
from matchsim.figures.models.pair_map import pair_map
from matchsim.figures.plot import Plots
from matchsim.solution import Solution

MARKET_PLOTS = Plots[Solution]()


@MARKET_PLOTS.add(
    "Each pair's matches, and the share of each type that stays single. White pairs have none."
)
def marriages(solution: Solution) -> Figure:
    """The heat map, with each type's share single along its edge."""
    men, women, pairs = (solution.tables[name] for name in ("men", "women", "pairs"))
    figure, (above, corner, main, beside) = style.new_figure(
        2, 2, height=7.0, sharex="col", sharey="row", width_ratios=(5, 1), height_ratios=(1, 5)
    )
    corner.remove()
    worded, ids = solution.words.reword, (pd.Index(men["man"]), pd.Index(women["woman"]))
    pair_map(main, pairs[pairs["matches"] > 0], "matches", ids, (0, None))
    above.bar(range(len(women)), women["single"] / women["mass"], color=style.COLOURS[-1])
    beside.barh(range(len(men)), men["single"] / men["mass"], color=style.COLOURS[-1])
    for shares, types in (above.yaxis, above.xaxis), (beside.xaxis, beside.yaxis):
        shares.set_ticks([0, 0.5, 1], ["0", "50%", "100%"])
        types.grid(visible=False)
    main.set(xlim=(-0.5, len(women) - 0.5), ylim=(len(men) - 0.5, -0.5))
    main.set(xlabel=worded("Woman's type"), ylabel=worded("Man's type"))
    figure.axes[-1].set_xlabel("Matches")
    above.set_ylabel(worded("Women single"))
    beside.set_xlabel(worded("Men single"))
    return figure
