"""Checks on the arrays and options that users pass in."""

from collections.abc import Sequence
from numbers import Real
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from matchsim.errors import InputError, suggest
from matchsim.markets.common.arrays import LARGEST, Floats


def as_floats(name: str, given: ArrayLike, dimensions: Sequence[int]) -> Floats:
    try:
        array = np.asarray(given, dtype=np.float64)
    except (TypeError, ValueError, OverflowError):
        raise InputError(f"{name} must be a rectangular array of numbers.") from None
    if array.ndim not in dimensions:
        wanted = " or ".join(map(str, dimensions))
        raise InputError(f"{name} must have {wanted} dimension(s), not shape {array.shape}.")
    return array


def require(name: str, array: np.ndarray, good: np.ndarray, mend: str) -> None:
    """Refuse the first entry that is not good."""
    if not good.all():
        place = tuple(np.argwhere(~good)[0].tolist())
        raise InputError(f"{name}{list(place) if place else ''} is {array[place]}. {mend}")


def as_utilities(name: str, given: ArrayLike, dimensions: int) -> Floats:
    array = as_floats(name, given, [dimensions])
    if not -LARGEST <= array.min(initial=0) <= array.max(initial=0) <= LARGEST:
        good = (np.abs(array) <= LARGEST) | (array == -np.inf)
        require(name, array, good, "Give a number within ±1e100, or -inf to forbid the pair.")
    return array


def as_masses(name: str, given: ArrayLike | None, count: int) -> Floats:
    if given is None:
        return np.ones(count)
    array = as_floats(name, given, [1])
    if len(array) != count:
        raise InputError(f"{name} has {len(array)} masses for {count} types. Give one for each.")
    good = (array == 0) | ((array >= 1e-50) & (array <= 1e50))
    require(name, array, good, "A mass must be 0, or between 1e-50 and 1e50.")
    return array


def as_number(name: str, given: Any, low: float, high: float) -> float:
    if isinstance(given, bool) or not isinstance(given, Real) or not low <= float(given) <= high:
        raise InputError(f"{name} must be a number from {low:g} to {high:g}, not {given!r}.")
    return float(given)


def require_word(name: str, given: Any, known: Sequence[str]) -> None:
    if not isinstance(given, str) or given not in known:
        raise InputError(f"{name} cannot be {given!r}. {suggest(str(given), known)}")
