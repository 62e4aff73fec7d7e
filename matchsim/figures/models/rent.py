"""Rent division: why nobody envies another's room."""

from typing import Any

import numpy as np
from matplotlib.figure import Figure

from matchsim.figures import style
from matchsim.figures.plot import Plots, UnsupportedError
from matchsim.solution import Solution

_MOST_ROOMS = 8
MARKET_PLOTS = Plots[Solution]()


@MARKET_PLOTS.add("Each person's own room is among their best, at these rents.")
def envy(solution: Solution) -> Figure:
    rooms, options = solution.tables["rooms"], solution.tables["options"]
    if len(rooms) > _MOST_ROOMS:
        raise UnsupportedError(f"it needs at most {_MOST_ROOMS} rooms")
    utility = options.pivot(index="person", columns="room", values="utility").loc[rooms["person"]]
    figure, (axes,) = style.new_figure(height=1.7 + len(rooms) * (0.25 + 0.07 * len(rooms)))
    rows, own = np.arange(len(rooms)), solution.words.reword("The person's own room")
    for index, room in enumerate(rooms.itertuples()):
        # Each room has its own lane, so that equal utilities do not hide each other.
        at = rows + 0.6 * ((index + 0.5) / len(rooms) - 0.5)
        look: dict[str, Any] = style.series(index) | {"linestyle": "", "markersize": 6}
        label = f"{style.literal(room.room, 16)}, rent {room.rent:.6g}"
        axes.plot(utility[room.room], at, label=label, **look)
        axes.plot(room.utility, at[index], "ko", fillstyle="none", markersize=12, label=own)
    axes.set_yticks(rows, [style.literal(person, 20) for person in rooms["person"]])
    axes.set_yticks(rows[1:] - 0.5, minor=True)
    axes.grid(axis="y", visible=False)
    axes.grid(axis="y", which="minor", color="#999999")
    axes.tick_params(axis="y", which="both", length=0)
    axes.set_xlabel(solution.words.reword("Utility from each room, at its rent"))
    axes.set_ylim(len(rooms) - 0.5, -0.5)
    return figure
