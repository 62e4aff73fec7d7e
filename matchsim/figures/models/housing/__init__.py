"""Housing: prices and residence by utility family, and pictures of one market."""

from matchsim.figures.models.housing import ceiling, market, study

STUDY_PLOTS = [*study.STUDY_PLOTS, *ceiling.STUDY_PLOTS]
MARKET_PLOTS = market.MARKET_PLOTS
