"""What the solvers give back."""

from dataclasses import dataclass

import numpy as np

from matchsim.markets.common.arrays import UNMATCHED, Floats, Ints
from matchsim.markets.common.validation import as_floats


@dataclass(frozen=True, eq=False)
class Equilibrium:
    """Prices and an allocation that goes with them.

    Attributes
    ----------
    prices : (houses,)
        Floats, or ``Fraction`` objects in an exact market.
    house_of : (buyers,)
        Each buyer's house, or -1.
    """

    prices: Floats
    house_of: Ints

    def __post_init__(self) -> None:
        prices = np.asarray(self.prices)
        prices = prices if prices.dtype in (object, np.float64) else as_floats("prices", prices)
        object.__setattr__(self, "prices", prices)
        object.__setattr__(self, "house_of", np.asarray(self.house_of))

    @property
    def buyer_of(self) -> Ints:
        """Each house's buyer, or -1."""
        buyer_of = np.full(len(self.prices), UNMATCHED)
        buyers, houses = self.trades
        buyer_of[houses] = buyers
        return buyer_of

    @property
    def trades(self) -> tuple[Ints, Ints]:
        """The buyers who hold a house, and their houses."""
        buyers = np.flatnonzero(self.house_of >= 0)
        return buyers, self.house_of[buyers]


@dataclass(frozen=True, eq=False)
class Result:
    """The equilibria with the least and the greatest prices. Only the prices are unique."""

    minimum: Equilibrium
    maximum: Equilibrium


def rounded(numbers: np.ndarray) -> Floats:
    """Fractions or floats as floats, with no negative zero."""
    return numbers.astype(np.float64) + 0.0
