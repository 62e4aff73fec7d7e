"""Amounts that are short decimals become whole numbers, which floats add without rounding."""

import numpy as np

from matchsim.markets.common.arrays import Floats
from matchsim.markets.jit.kernels import kernel

# Leaves room to add several such numbers within the 53 bits of a float.
_LARGEST_TO_ADD = 2.0**50
# Past 15 digits a float no longer stands for one decimal.
_FIFTEEN_DIGITS = 1e15
# The largest power of ten that a float holds exactly.
_MOST_PLACES = 1e22


def decimal_scale(*arrays: Floats) -> float:
    """The least power of ten that makes every amount a whole number safe to add, or else 0."""
    if all(map(_are_whole, arrays)):
        return 1.0
    scale, largest = 1.0, 0.0
    for amounts in arrays:
        scale, largest = _raise_scale(amounts, scale, largest) if scale else (0.0, 0.0)
    return scale if largest * scale <= _LARGEST_TO_ADD else 0.0


def decimal_grid(amounts: Floats) -> float:
    """As ``decimal_scale``, to read amounts as written: 15 digits, or whole numbers of any size."""
    scale, largest = _raise_scale(amounts, 1.0, 0.0)
    return scale if scale == 1 or largest * scale < _FIFTEEN_DIGITS else 0.0


def difference(first: Floats, second: Floats) -> Floats:
    """``first - second``, as a decimal where both are: 0.3 - 0.1 is 0.2."""
    scale = decimal_scale(first, second)
    if scale > 1:
        return (np.rint(first * scale) - np.rint(second * scale)) / scale
    return first - second


@kernel
def _are_whole(amounts: Floats) -> bool:
    """And safe to add. With no branch, this is several times quicker than ``_raise_scale``."""
    whole = 0
    for place in range(len(amounts)):
        amount = amounts[place]
        whole += (np.rint(amount) == amount) & (abs(amount) <= _LARGEST_TO_ADD)
    return whole == len(amounts)


@kernel
def _raise_scale(amounts: Floats, scale: float, largest: float) -> tuple[float, float]:
    """Carry the scale and the largest size on through more amounts. The scale is 0 if it fails."""
    for amount in amounts:
        largest = max(largest, abs(amount))
        # Division is slow, and whole amounts need none.
        if scale == 1 and np.rint(amount) == amount:
            continue
        while np.rint(amount * scale) / scale != amount:
            scale *= 10
            if largest * scale > _LARGEST_TO_ADD or scale > _MOST_PLACES:
                return 0.0, largest
    return scale, largest
