"""A market of rider types and driver types."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from matchsim.errors import InputError
from matchsim.markets.common.arrays import LARGEST, Bools, Floats
from matchsim.markets.common.validation import as_floats, as_number, require, require_word
from matchsim.markets.rationing.shocks import Shocks, check_shocks

#: Without shocks, a side's total mass is below this, so that doubles count it exactly.
MOST_PEOPLE = 2**53


@dataclass(frozen=True, init=False, eq=False, repr=False)
class Market:
    """Types with masses, who value each other. Staying single is worth 0.

    Parameters
    ----------
    alpha, gamma : (X, Y) arrays
        What rider type x and driver type y each get from their match. ``-inf`` in either forbids
        the pair. The arrays are not copied.
    riders : (X,) array, optional
    drivers : (Y,) array, optional
        The masses, 1 by default. They are whole numbers when there are no shocks.
    shocks : "logit", "probit", "none", or a pair
        A pair gives the riders' and then the drivers' shocks, each "logit", "probit", a
        ``NestedLogit`` or ``Draws``.
    sigma : float
        The scale of the shocks.
    """

    alpha: Floats
    gamma: Floats
    riders: Floats
    drivers: Floats
    shocks: tuple[Shocks, Shocks]
    sigma: float

    def __init__(
        self,
        alpha: ArrayLike,
        gamma: ArrayLike,
        riders: ArrayLike | None = None,
        drivers: ArrayLike | None = None,
        *,
        shocks: str | tuple[Shocks, Shocks] = "logit",
        sigma: float = 1.0,
    ) -> None:
        alpha, gamma = as_utilities("alpha", alpha, 2), as_utilities("gamma", gamma, 2)
        if alpha.shape != gamma.shape:
            raise InputError(
                f"alpha has shape {alpha.shape} and gamma {gamma.shape}. Give both a row for each "
                "rider type and a column for each driver type."
            )
        riders = _as_masses("riders", riders, alpha.shape[0])
        drivers = _as_masses("drivers", drivers, alpha.shape[1])
        sigma = as_number("sigma", sigma, 1 / LARGEST, LARGEST)
        sides = _both_sides(shocks)
        if sides == ("none", "none"):
            _require_people("riders", riders)
            _require_people("drivers", drivers)
        else:
            check_shocks(sides[0], alpha, sigma)
            check_shocks(sides[1], gamma.T, sigma)
        vars(self).update(
            alpha=alpha, gamma=gamma, riders=riders, drivers=drivers, shocks=sides, sigma=sigma
        )

    def __repr__(self) -> str:
        names = dict.fromkeys(s if isinstance(s, str) else type(s).__name__ for s in self.shocks)
        return (
            f"Market({len(self.riders)} rider types, {len(self.drivers)} driver types, "
            f"shocks {' and '.join(names)}, sigma {self.sigma:g})"
        )


def is_logit(market: Market) -> bool:
    return market.shocks == ("logit", "logit")


def has_shocks(market: Market) -> bool:
    return market.shocks[0] != "none"


def open_pairs(market: Market) -> Bools:
    """The pairs that neither side forbids, between types that are not empty."""
    allowed = np.minimum(market.alpha, market.gamma) > -np.inf
    allowed &= (market.riders > 0)[:, None]
    allowed &= market.drivers > 0
    return allowed


def as_utilities(name: str, given: ArrayLike, dimensions: int) -> Floats:
    array = as_floats(name, given, [dimensions])
    if not -LARGEST <= array.min(initial=0) <= array.max(initial=0) <= LARGEST:
        good = (np.abs(array) <= LARGEST) | (array == -np.inf)
        require(name, array, good, "Give a number within ±1e100, or -inf to forbid the pair.")
    return array


def _as_masses(name: str, given: ArrayLike | None, count: int) -> Floats:
    if given is None:
        return np.ones(count)
    array = as_floats(name, given, [1])
    if len(array) != count:
        raise InputError(f"{name} has {len(array)} masses for {count} types. Give one for each.")
    good = (array == 0) | ((array >= 1e-50) & (array <= 1e50))
    require(name, array, good, "A mass must be 0, or between 1e-50 and 1e50.")
    return array


def _both_sides(shocks: object) -> tuple[Shocks, Shocks]:
    if isinstance(shocks, str):
        require_word("shocks", shocks, ["logit", "probit", "none"])
        return shocks, shocks
    if not isinstance(shocks, tuple | list) or len(shocks) != 2:
        raise InputError(
            "shocks must be 'logit', 'probit', 'none', or a pair: the riders' and the drivers'."
        )
    return shocks[0], shocks[1]


def _require_people(name: str, masses: Floats) -> None:
    mend = "Without shocks a mass counts people: scale the masses to whole numbers."
    require(name, masses, masses == np.floor(masses), mend)
    if masses.sum() >= MOST_PEOPLE:
        raise InputError(f"The {name} add up to {masses.sum():g}. Scale them to below 9e15.")
