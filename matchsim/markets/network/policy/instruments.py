"""A policy, and the equilibrium under it."""

import math
from dataclasses import dataclass
from fractions import Fraction
from typing import Literal

import numpy as np

from matchsim.errors import InputError
from matchsim.markets.common.arrays import Floats
from matchsim.markets.common.scaling import decimal_scale, difference
from matchsim.markets.network import Market, Result

# A longer decimal than this, times an amount, would not be a whole number that floats hold.
_LONGEST_TAX = 10**6


@dataclass(frozen=True)
class Policy:
    """A price is what the buyer pays. The seller keeps ``(1 - tax) * price - unit_tax``.

    At the ceiling, buyers either wait, at a cost that nobody receives, or draw lots.
    """

    tax: float = 0.0
    unit_tax: float = 0.0
    floor: float = -math.inf
    ceiling: float = math.inf
    rationed_by: Literal["waiting", "lottery"] = "waiting"

    def __post_init__(self) -> None:
        if not self.tax < 1:
            raise InputError(f"tax is a share of the price, so it must be below 1, not {self.tax}.")
        if not self.floor <= self.ceiling:
            raise InputError(f"The floor, {self.floor:g}, is above the ceiling, {self.ceiling:g}.")

    @property
    def rations_by_lottery(self) -> bool:
        return self.rationed_by == "lottery" and self.ceiling < math.inf

    def break_even(self, reserves: Floats) -> Floats:
        """The prices that leave sellers their reserves."""
        if self.unit_tax:
            reserves = difference(reserves, np.array([-self.unit_tax]))
        if not self.tax:
            return reserves
        # 27 / 0.9 is to be 30, so that rounding never decides against a value or a ceiling of 30.
        kept, whole = (1 - Fraction(repr(float(self.tax)))).as_integer_ratio()
        if whole <= _LONGEST_TAX and (scale := decimal_scale(reserves)):
            return np.rint(reserves * scale) * whole / (scale * kept)
        return reserves / (1 - self.tax)


@dataclass(frozen=True, eq=False)
class Equilibrium:
    """Who trades under a policy, and what buyers pay.

    Attributes
    ----------
    acting
        The market as agents act in it. Its reserves are the least prices that sellers may take.
        Under a lottery, its values above the ceiling rank the buyers by their luck.
    result
        A stable outcome of ``acting``. What its prices have above the ceiling is the wait, or the
        luck that a buyer needs.
    min_prices, max_prices : (sellers,) float64
        What buyers pay. NaN for a seller who stays out, since the ceiling is too low for it.
    tie_decided
        Whether lots chose among sellers tied at the floor.
    """

    acting: Market
    result: Result
    min_prices: Floats
    max_prices: Floats
    tie_decided: bool = False
