"""A network market under taxes, a price floor and a price ceiling."""

from matchsim.markets.network.policy.certificate import certify
from matchsim.markets.network.policy.instruments import Equilibrium, Policy
from matchsim.markets.network.policy.solver import solve

__all__ = ["Equilibrium", "Policy", "certify", "solve"]
