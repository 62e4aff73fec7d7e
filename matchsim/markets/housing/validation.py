"""Refusals that are particular to markets of buyers by houses."""

import numpy as np
from numpy.typing import ArrayLike

from matchsim.errors import InputError
from matchsim.markets.common.arrays import LARGEST, Floats


class PairError(InputError):
    """Bad input that belongs to one buyer and one house, kept apart so that callers can name them.

    ``knot`` is the position of the offending knot in the arrays as they were given.
    """

    def __init__(self, buyer: int, house: int, cause: str, knot: int | None = None) -> None:
        super().__init__(buyer, house, cause, knot)
        self.buyer, self.house, self.cause, self.knot = int(buyer), int(house), cause, knot

    def __str__(self) -> str:
        return f"Buyer {self.buyer} and house {self.house}: {self.cause}"


def as_floats(name: str, given: ArrayLike) -> Floats:
    try:
        return np.array(given, dtype=np.float64, order="C")
    except (TypeError, ValueError, OverflowError):
        raise InputError(f"{name} must be an array of numbers.") from None


def one_each(name: str, given: ArrayLike, count: int) -> Floats:
    """One finite float for each of ``count`` agents, from one number or from as many."""
    if isinstance(given, float) and given == 0:  # The default, and worth a short cut.
        return np.zeros(count)
    numbers = as_floats(name, given)
    if numbers.shape not in ((), (count,)):
        raise InputError(f"{name} has shape {numbers.shape}. Give one number, or {count}.")
    if not np.abs(numbers).max(initial=0.0) <= LARGEST:
        raise InputError(f"{name} must be finite, and at most {LARGEST:g} in size.")
    return numbers if numbers.ndim else np.full(count, numbers)


def checked_shape(shape: tuple[int, int]) -> tuple[int, int]:
    sides = np.asarray(shape)
    if sides.shape != (2,) or sides.dtype.kind not in "iu" or sides.min() < 0:
        raise InputError(f"shape must be the numbers of buyers and of houses, not {shape!r}.")
    return int(sides[0]), int(sides[1])
