"""Refusals that are particular to markets of buyers by houses."""

import numpy as np

from matchsim.errors import InputError


class PairError(InputError):
    """Bad input that belongs to one buyer and one house, kept apart so that callers can name them.

    ``knot`` is the position of the offending knot in the arrays as they were given.
    """

    def __init__(self, buyer: int, house: int, cause: str, knot: int | None = None) -> None:
        super().__init__(buyer, house, cause, knot)
        self.buyer, self.house, self.cause, self.knot = int(buyer), int(house), cause, knot

    def __str__(self) -> str:
        return f"Buyer {self.buyer} and house {self.house}: {self.cause}"


def checked_shape(shape: tuple[int, int]) -> tuple[int, int]:
    sides = np.asarray(shape)
    if sides.shape != (2,) or sides.dtype.kind not in "iu" or sides.min() < 0:
        raise InputError(f"shape must be the numbers of buyers and of houses, not {shape!r}.")
    return int(sides[0]), int(sides[1])
