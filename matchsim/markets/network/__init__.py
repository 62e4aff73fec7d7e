"""Markets in which only linked buyers and sellers can trade, each one unit.

The model is that of Donna, Schenone and Veramendi, "Networks, Frictions, and Price Dispersion".
"""

from matchsim.markets.network.abstraction import Abstraction, abstract
from matchsim.markets.network.bidding import auction, safe_bid_step
from matchsim.markets.network.certificate import certify
from matchsim.markets.network.chains import Chains, Explanation, explain, link_matters
from matchsim.markets.network.market import Market, Result
from matchsim.markets.network.solving import solve

__all__ = [
    "Abstraction",
    "Chains",
    "Explanation",
    "Market",
    "Result",
    "abstract",
    "auction",
    "certify",
    "explain",
    "link_matters",
    "safe_bid_step",
    "solve",
]
