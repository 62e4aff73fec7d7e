"""Taxes, a price floor and a price ceiling."""

import math
from dataclasses import dataclass
from fractions import Fraction
from typing import Literal

import numpy as np

from matchsim.errors import InputError
from matchsim.markets.common.arrays import Floats
from matchsim.markets.common.scaling import decimal_scale, difference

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

    @property
    def rations_by_waiting(self) -> bool:
        return self.rationed_by == "waiting" and self.ceiling < math.inf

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
