"""What a model's figure module declares.

``matchsim/figures/models/<model>.py`` may hold ``STUDY_PLOTS``, drawn from a study's ``Results``,
and ``MARKET_PLOTS``, drawn from one market's ``Solution``. A model with neither gets default plots.
Whatever a plot labels goes into one legend below its panels.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Generic, TypeVar

from matplotlib.figure import Figure

Source = TypeVar("Source")


class UnsupportedError(Exception):
    """These results cannot give this figure. The message says why: "it needs ..."."""


@dataclass(frozen=True)
class Plot(Generic[Source]):
    """``name`` is the file's stem. The report prints ``caption``, so a figure needs no title."""

    name: str
    caption: str
    draw: Callable[[Source], Figure]
    #: Tells a special kind of study, for which this plot takes the place of the usual ones.
    when: Callable[[Source], bool] | None = None


class Plots(list[Plot[Source]]):
    def add(
        self, caption: str, when: Callable[[Source], bool] | None = None
    ) -> Callable[[Callable[[Source], Figure]], Callable[[Source], Figure]]:
        """A decorator. The function's name is the plot's."""

        def adding(draw: Callable[[Source], Figure]) -> Callable[[Source], Figure]:
            self.append(Plot(draw.__name__, caption, draw, when))
            return draw

        return adding


def applying(plots: list[Plot[Source]], source: Source) -> list[Plot[Source]]:
    special = [plot for plot in plots if plot.when and plot.when(source)]
    return special or [plot for plot in plots if not plot.when]
