"""The equilibria under a policy."""

from dataclasses import dataclass

from matchsim.markets.common.arrays import Floats
from matchsim.markets.housing.results import Equilibrium, Result
from matchsim.markets.housing.utilities.separable import Market


@dataclass(frozen=True, eq=False)
class PolicyEquilibrium(Equilibrium):
    """``prices`` are what buyers pay: NaN for a house whose seller the ceiling keeps out.

    Attributes
    ----------
    waits : (houses,)
        The utility that a house's buyer loses by waiting for it.
    """

    waits: Floats


@dataclass(frozen=True, eq=False)
class PolicyResult(Result):
    """The buyers' best equilibrium under a policy, and their worst.

    Attributes
    ----------
    acting
        The market as buyers see it: its reserves are the least prices that sellers may take.
    tie_decided
        Whether lots chose among sellers tied at the floor.
    """

    minimum: PolicyEquilibrium
    maximum: PolicyEquilibrium
    acting: Market
    tie_decided: bool = False
