"""Choo and Siow's marriage market: logit tastes, and partners who can pay each other.

After "Who Marries Whom and Why". Rows are types of men and columns are types of women.
"""

from matchsim.markets.marriage.equilibrium import Equilibrium as Equilibrium
from matchsim.markets.marriage.equilibrium import Market as Market
from matchsim.markets.marriage.equilibrium import solve_and_certify as solve_and_certify
