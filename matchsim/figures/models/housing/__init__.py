"""Housing: prices and residence by utility family, and pictures of one market."""

from matchsim.figures.models.housing.market import MARKET_PLOTS as MARKET_PLOTS
from matchsim.figures.models.housing.study import STUDY_PLOTS as STUDY_PLOTS

__all__: list[str] = []
