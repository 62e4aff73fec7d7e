"""A network market under taxes, a price floor and a price ceiling."""

from matchsim.markets.common.policy import Policy
from matchsim.markets.network.policy.certificate import certify
from matchsim.markets.network.policy.solver import Equilibrium, solve

__all__ = ["Equilibrium", "Policy", "certify", "solve"]
