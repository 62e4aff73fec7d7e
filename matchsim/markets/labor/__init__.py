"""A labour market with on-the-job search: a network market in every period.

The model is that of Donna, Schenone and Veramendi, "Networks, Frictions, and Price Dispersion".
``Market``, ``solve`` and ``certify`` deal with one period; ``simulate`` runs an ``Economy``.
"""

from matchsim.markets.labor.calibration import find_entrants
from matchsim.markets.labor.certificate import certify
from matchsim.markets.labor.economy import Economy
from matchsim.markets.labor.history import History
from matchsim.markets.labor.period import Market, Result, solve
from matchsim.markets.labor.simulation import simulate
from matchsim.markets.labor.walrasian import Walrasian

__all__ = [
    "Economy",
    "History",
    "Market",
    "Result",
    "Walrasian",
    "certify",
    "find_entrants",
    "simulate",
    "solve",
]
