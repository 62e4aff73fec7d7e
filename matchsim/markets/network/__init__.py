"""Markets in which only linked buyers and sellers can trade, each one unit.

The model is that of Donna, Schenone and Veramendi, "Networks, Frictions, and Price Dispersion".
"""

from matchsim.markets.network.certificate import certify
from matchsim.markets.network.market import Market, Result
from matchsim.markets.network.solving import solve

__all__ = ["Market", "Result", "certify", "solve"]
