"""What a model's figure module declares.

``matchsim/figures/models/<model>.py`` may hold ``STUDY_PLOTS``, drawn from a study's ``Results``,
and ``MARKET_PLOTS``, drawn from one market's ``Solution``. A model with neither gets default plots.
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
    #: False for another kind of study: the plot is then passed over without a word.
    applies: Callable[[Source], bool] = lambda source: True
