"""Figures 1 to 5 of Donna, Schenone and Veramendi, a tax's burden, and pictures of one market."""

from matchsim.figures.models.buyer_seller import market, study, tax

STUDY_PLOTS = [*study.STUDY_PLOTS, *tax.STUDY_PLOTS]
MARKET_PLOTS = market.MARKET_PLOTS
