"""Matching without transfers, where waiting clears the market.

After Galichon and Hsieh, "A Theory of Decentralized Matching Markets without Transfers, with an
Application to Surge Pricing". Rows are rider types and columns are driver types.
"""

from matchsim.markets.rationing import surge
from matchsim.markets.rationing.certificates import certify
from matchsim.markets.rationing.general.choice import Choice, choose
from matchsim.markets.rationing.market import Market
from matchsim.markets.rationing.results import Equilibrium, Transfers
from matchsim.markets.rationing.shocks import Draws, NestedLogit
from matchsim.markets.rationing.solver import solve
from matchsim.markets.rationing.transfers.solver import solve_with_transfers

__all__ = [
    "Choice",
    "Draws",
    "Equilibrium",
    "Market",
    "NestedLogit",
    "Transfers",
    "certify",
    "choose",
    "solve",
    "solve_with_transfers",
    "surge",
]
