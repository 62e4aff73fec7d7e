"""Figures 1 to 5 of Donna, Schenone and Veramendi, welfare, and pictures of one market."""

from matchsim.figures.models.buyer_seller.market import MARKET_PLOTS as MARKET_PLOTS
from matchsim.figures.models.buyer_seller.study import STUDY_PLOTS as STUDY_PLOTS

__all__: list[str] = []
