"""What every housing market offers to the solvers, and how it refuses bad input."""

import copy
from abc import ABC, abstractmethod
from collections.abc import Iterator
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np

from matchsim.errors import InputError
from matchsim.markets.common.arrays import Floats, Ints
from matchsim.markets.housing.results import Equilibrium

_BLOCK_PAIRS = 2**15


class Partials(NamedTuple):
    """How some pairs' surplus moves with each of its arguments."""

    price: Floats
    value: Floats
    outside: Floats
    wealth: Floats | None = None


class AnyMarket(ABC):
    """Buyers who want one house each, and whose utility falls strictly as its price rises."""

    #: The numbers of buyers and of houses.
    shape: tuple[int, int]
    reserves: Floats
    outside: Floats

    @abstractmethod
    def surplus(self, buyers: Ints, houses: Ints, prices: Floats) -> Floats:
        """Utility above the outside option, on a scale of each buyer's own; arguments broadcast.

        It is minus infinity for a pair that cannot trade.
        """

    @abstractmethod
    def limits_of(self, buyers: Ints, houses: Ints) -> Floats:
        """The most that some buyers would pay for some houses, or minus infinity."""

    def partials(self, buyers: Ints, houses: Ints, prices: Floats) -> Partials:
        """The derivatives of ``surplus``, by finite differences. At a kink, the price's is NaN."""
        step = 1e-6 * np.maximum(np.abs(prices), self.price_scale[houses])
        below, at, above = (self.surplus(buyers, houses, prices + k * step) for k in (-1, 0, 1))
        with np.errstate(divide="ignore", invalid="ignore"):
            smooth = np.isclose(below - at, at - above, rtol=1e-3, atol=0)
            slope = np.where(smooth, (above - below) / (2 * step), np.nan)
        return Partials(slope, np.ones_like(slope), -np.ones_like(slope))

    @cached_property
    def limits(self) -> Floats:
        """(buyers, houses): ``limits_of`` every pair."""
        limits = np.empty(self.shape, dtype=self.reserves.dtype)
        for rows in row_blocks(self.shape):
            limits[rows] = self.limits_of(rows[:, None], np.arange(self.shape[1]))
        return limits

    @cached_property
    def price_scale(self) -> Floats:
        """(houses,): the size of each house's best bid, but no more than the median house's.

        The cap keeps one huge value from loosening a tolerance.
        """
        best = np.maximum(self.limits.max(axis=0, initial=-np.inf), self.reserves)
        size = np.maximum(np.abs(best), np.abs(self.reserves)).astype(np.float64)
        ascending = np.sort(size[size > 0])
        return np.minimum(size, ascending[(len(ascending) - 1) // 2]) if len(ascending) else size

    def worth_and_cost(self, buyers: Ints, houses: Ints, prices: Floats) -> tuple[Floats, Floats]:
        """``surplus`` as a part that ignores the price, less a part that does not."""
        cost = -self.surplus(buyers, houses, prices)
        return np.zeros_like(cost), cost

    def utilities(self, equilibrium: Equilibrium) -> Floats:
        """(buyers,): the utility that each buyer has in an equilibrium."""
        return self.outside + self.held_surplus(equilibrium)

    def held_surplus(self, equilibrium: Equilibrium) -> Floats:
        buyers, houses = equilibrium.trades
        held = np.zeros_like(self.outside)
        held[buyers] = self.surplus(buyers, houses, equilibrium.prices[houses])
        return held

    def with_reserves(self, reserves: Floats) -> Self:
        """The same buyers, facing reserves that are no lower."""
        raised = copy.copy(self)
        raised.reserves = reserves
        return raised

    def __repr__(self) -> str:
        return f"{type(self).__name__}({self.shape[0]} buyers, {self.shape[1]} houses)"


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


def row_blocks(shape: tuple[int, int]) -> Iterator[Ints]:
    """The buyers, a few at a time, so that temporary arrays stay small. None without houses."""
    buyers, houses = shape
    rows = _BLOCK_PAIRS // max(houses, 1) + 1
    for start in range(0, buyers if houses else 0, rows):
        yield np.arange(start, min(start + rows, buyers))
