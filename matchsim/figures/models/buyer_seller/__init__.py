"""Figures 1 to 5 of Donna, Schenone and Veramendi, a tax's burden, and pictures of one market."""

from dataclasses import replace

from matchsim.figures.models.buyer_seller.market import MARKET_PLOTS as MARKET_PLOTS
from matchsim.figures.models.buyer_seller.study import PAPERS_PLOTS
from matchsim.figures.models.buyer_seller.tax import TAX_PLOT, varied_tax

STUDY_PLOTS = (
    *(replace(plot, applies=lambda results: not varied_tax(results)) for plot in PAPERS_PLOTS),
    TAX_PLOT,
)

__all__: list[str] = []
