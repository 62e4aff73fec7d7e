"""Amounts that are short decimals become whole numbers, which floats add without rounding."""

import numpy as np

from matchsim.markets.arrays import Floats
from matchsim.markets.compiling import kernel

# Leaves room to add several such numbers within the 53 bits of a float.
_LARGEST_WHOLE = 2.0**50
_MOST_PLACES = 1e22


@kernel
def decimal_scale(values: Floats, reserves: Floats) -> float:
    """The least power of ten that makes every amount a safely small whole number, or else 0."""
    scale, largest = 1.0, 0.0
    for amounts in (values, reserves):
        for amount in amounts:
            largest = max(largest, abs(amount))
            while np.rint(amount * scale) / scale != amount:
                scale *= 10
                if largest * scale > _LARGEST_WHOLE or scale > _MOST_PLACES:
                    return 0.0
    return scale if largest * scale <= _LARGEST_WHOLE else 0.0
