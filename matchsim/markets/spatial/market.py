"""A market on a line."""

from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from matchsim.errors import InputError
from matchsim.markets.common.scaling import decimal_grid
from matchsim.markets.common.validation import as_amounts
from matchsim.markets.spatial.convexity import Shape, classify
from matchsim.markets.spatial.decay import Decay, to_curve


class Market:
    """Sellers and buyers at real locations, which may repeat.

    Locations that are short decimals are read as such: 0.2 is as far from 0.1 as from 0.3.

    Parameters
    ----------
    sellers : (sellers,) float
    buyers : (buyers,) float
        Locations, in any order.
    decay
        The surplus of a match at each distance.
    one_way
        Whether a buyer can only buy from a seller at or to the left of it.
    """

    def __init__(
        self, sellers: ArrayLike, buyers: ArrayLike, decay: Decay, *, one_way: bool = False
    ) -> None:
        if not isinstance(decay, Decay):
            raise InputError(f"decay must be a Decay, such as Decay('linear'), not {decay!r}.")
        if not isinstance(one_way, bool | np.bool_):
            raise InputError(f"one_way must be True or False, not {one_way!r}.")
        sellers, buyers = as_amounts("sellers", sellers), as_amounts("buyers", buyers)
        everyone = np.concatenate((sellers, buyers))
        ticks_per_unit = decimal_grid(everyone)
        self.decay, self.one_way = decay, bool(one_way)
        self._on_integers = ticks_per_unit == 1
        self._ticks_per_unit = ticks_per_unit or 1.0
        #: Sellers, then buyers, in a unit that makes the distances between decimals exact.
        self._ticks = np.rint(everyone * ticks_per_unit) if ticks_per_unit > 1 else everyone
        self._curve = to_curve(decay, self._ticks_per_unit)
        self.sellers, self.buyers = everyone[: len(sellers)], everyone[len(sellers) :]
        self.sellers.flags.writeable = self.buyers.flags.writeable = False

    def __setattr__(self, name: str, value: object) -> None:
        if hasattr(self, name):
            raise AttributeError(f"A market's {name} cannot be changed. Make a new Market.")
        super().__setattr__(name, value)

    @cached_property
    def shape(self) -> Shape:
        """Whether the decay is convex here, and which of the paper's theorems apply."""
        sides = self.sellers, self.buyers
        twins = self._on_integers and not all(np.diff(np.sort(side)).all() for side in sides)
        return classify(self.decay, self._on_integers, self.one_way, twins)

    def __repr__(self) -> str:
        trade = "one-way" if self.one_way else "two-way"
        return (
            f"Market({len(self.sellers):,} sellers, {len(self.buyers):,} buyers, {trade}, "
            f"{self.decay})"
        )
