"""Decimals of many digits, for what doubles cannot resolve."""

import math
from contextlib import AbstractContextManager
from decimal import MAX_EMAX, MIN_EMIN, Context, Decimal, localcontext
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from matchsim.markets.common.arrays import Floats

Decimals = NDArray[np.object_]


def precision(digits: int) -> AbstractContextManager[Context]:
    return localcontext(Context(prec=digits, Emin=MIN_EMIN, Emax=MAX_EMAX))


def as_typed(value: float) -> Decimal:
    """The shortest decimal that prints the float, so that 0.1 + 0.2 balances 0.3."""
    return Decimal(repr(float(value)))


@lru_cache(maxsize=2**14)
def exponential(utility: float, sigma: float, digits: int) -> Decimal:
    """exp(utility / sigma). mpmath's is far faster than Decimal's, whose arithmetic is faster."""
    from mpmath import libmp

    bits = math.ceil(digits * math.log2(10)) + 60
    top, bottom = (libmp.from_str(str(as_typed(value)), bits) for value in (utility, sigma))
    _, mantissa, power, _ = libmp.mpf_exp(libmp.mpf_div(top, bottom, bits), bits)
    with precision(digits + 2):
        return Decimal(int(mantissa)) * Decimal(2) ** int(power)


def logs_of(values: Decimals) -> Floats:
    with precision(20):
        return np.array([float((+value).ln()) for value in values])
