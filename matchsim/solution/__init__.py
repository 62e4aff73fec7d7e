"""One market from the user's table: ``solve``, and its inverse ``estimate``."""

from matchsim.solution.answer import Solution
from matchsim.solution.solving import estimate, solve

__all__ = ["Solution", "estimate", "solve"]
