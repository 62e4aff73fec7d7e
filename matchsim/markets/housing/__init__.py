"""Unit-demand markets with wealth effects: extreme equilibria, the set between them, and rents.

>>> market = Market([[1.0], [0.5]], wealth=[2.0, 10.0], utility="log")
>>> result = solve(market)
>>> bool(certify(market, result)), result.minimum.house_of.tolist()
(True, [-1, 0])
"""

from matchsim.markets.common.policy import Policy
from matchsim.markets.housing.analysis.comparative_statics import Forest, forest
from matchsim.markets.housing.analysis.equilibrium_set import find_allocation, path, sample
from matchsim.markets.housing.certificate import certify, certify_equilibrium, certify_minimum
from matchsim.markets.housing.policy.certificate import certify_policy
from matchsim.markets.housing.policy.solver import solve_policy
from matchsim.markets.housing.rent.certificate import certify_rent
from matchsim.markets.housing.rent.division import divide_rent
from matchsim.markets.housing.results import Equilibrium, Result
from matchsim.markets.housing.solver import minimum, solve
from matchsim.markets.housing.utilities.custom import CustomMarket
from matchsim.markets.housing.utilities.piecewise import PiecewiseMarket
from matchsim.markets.housing.utilities.separable import Market

__all__ = [
    "CustomMarket",
    "Equilibrium",
    "Forest",
    "Market",
    "PiecewiseMarket",
    "Policy",
    "Result",
    "certify",
    "certify_equilibrium",
    "certify_minimum",
    "certify_policy",
    "certify_rent",
    "divide_rent",
    "find_allocation",
    "forest",
    "minimum",
    "path",
    "sample",
    "solve",
    "solve_policy",
]
