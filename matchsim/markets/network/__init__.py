"""Markets in which only linked buyers and sellers can trade, one unit for each pair.

The model is that of Donna, Schenone and Veramendi, "Networks, Frictions, and Price Dispersion".
"""

from matchsim.markets.network.certificate import certify
from matchsim.markets.network.explanation.abstraction import Abstraction, abstract
from matchsim.markets.network.explanation.price_chains import (
    Chains,
    Explanation,
    explain,
    link_matters,
)
from matchsim.markets.network.market import Market
from matchsim.markets.network.paper_auction import auction, safe_bid_step
from matchsim.markets.network.results import SEVERAL, Result, Trades, list_trades
from matchsim.markets.network.solver import solve

__all__ = [
    "SEVERAL",
    "Abstraction",
    "Chains",
    "Explanation",
    "Market",
    "Result",
    "Trades",
    "abstract",
    "auction",
    "certify",
    "explain",
    "link_matters",
    "list_trades",
    "safe_bid_step",
    "solve",
]
