"""Sellers and buyers on a line, who gain less from a match the farther apart they are.

The model is that of Klumpp, "Two-Sided Matching with Spatially Differentiated Agents". NTU stands
for a fixed split of each match's surplus, and TU for free transfers.
"""

from matchsim.markets.spatial.certificate import certify, certify_ntu
from matchsim.markets.spatial.convexity import Shape
from matchsim.markets.spatial.decay import Decay
from matchsim.markets.spatial.market import Market
from matchsim.markets.spatial.results import Assignment, Forest, Result, Shares
from matchsim.markets.spatial.solver import inside_out, optimum, solve, stable_assignments

__all__ = [
    "Assignment",
    "Decay",
    "Forest",
    "Market",
    "Result",
    "Shape",
    "Shares",
    "certify",
    "certify_ntu",
    "inside_out",
    "optimum",
    "solve",
    "stable_assignments",
]
