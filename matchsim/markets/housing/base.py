"""What every housing market offers to the solvers, and what they give back."""

import copy
from abc import ABC, abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike

from matchsim.errors import InputError
from matchsim.markets.common.arrays import LARGEST, UNMATCHED, Floats, Ints

_BLOCK_PAIRS = 2**15


class PairError(InputError):
    """Bad input that belongs to one buyer and one house, kept apart so that callers can name them.

    ``knot`` is the position of the offending knot in the arrays as they were given.
    """

    def __init__(self, buyer: int, house: int, cause: str, knot: int | None = None) -> None:
        super().__init__(buyer, house, cause, knot)
        self.buyer, self.house, self.cause, self.knot = int(buyer), int(house), cause, knot

    def __str__(self) -> str:
        return f"Buyer {self.buyer} and house {self.house}: {self.cause}"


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
    def _limits(self) -> Floats: ...

    @abstractmethod
    def partials(self, buyers: Ints, houses: Ints, prices: Floats) -> Partials:
        """The derivatives of ``surplus``."""

    @cached_property
    def limits(self) -> Floats:
        """(buyers, houses): the most that each buyer would pay, or minus infinity."""
        return self._limits()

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


def row_blocks(shape: tuple[int, int]) -> Iterator[Ints]:
    """The buyers, a few at a time, so that temporary arrays stay small. None without houses."""
    buyers, houses = shape
    rows = _BLOCK_PAIRS // max(houses, 1) + 1
    for start in range(0, buyers if houses else 0, rows):
        yield np.arange(start, min(start + rows, buyers))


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
