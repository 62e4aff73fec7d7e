"""Checks on the arrays and options that users pass in. Each names the first bad entry."""

import math
from collections.abc import Sequence
from numbers import Integral, Real
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from matchsim.errors import InputError, suggest
from matchsim.markets.common.arrays import LARGEST, Floats, Ints


def require(name: str, array: np.ndarray, good: np.ndarray, mend: str) -> None:
    """Refuse the first entry that is not good."""
    if not good.all():
        place = tuple(np.argwhere(~good)[0].tolist())
        raise InputError(f"{name}{list(place) if place else ''} is {array[place]}. {mend}")


def as_floats(name: str, given: ArrayLike | None, dimensions: Sequence[int] = ()) -> Floats:
    """Any floats, with one of these numbers of dimensions if some are given. Not a copy."""
    try:
        array = np.asarray(given, dtype=np.float64)
    except (TypeError, ValueError, OverflowError):
        raise InputError(f"{name} must be a rectangular array of numbers.") from None
    if dimensions and array.ndim not in dimensions:
        wanted = " or ".join(map(str, dimensions))
        raise InputError(f"{name} must have {wanted} dimension(s), not shape {array.shape}.")
    return array


def as_amounts(name: str, given: ArrayLike | None, dimensions: Sequence[int] = (1,)) -> Floats:
    """Finite floats whose sums and squares stay finite. Not a copy."""
    array = as_floats(name, given, dimensions)
    if not -LARGEST <= array.min(initial=0) <= array.max(initial=0) <= LARGEST:
        require(name, array, np.abs(array) <= LARGEST, f"Use finite numbers within ±{LARGEST:g}.")
    return array


def one_each(name: str, given: ArrayLike, count: int) -> Floats:
    """A new array with an amount for each of ``count`` agents, from one number or as many."""
    if isinstance(given, float) and given == 0:  # The usual default, and worth a short cut.
        return np.zeros(count)
    amounts = as_amounts(name, given, ())
    if amounts.shape not in ((), (count,)):
        raise InputError(f"{name} has shape {amounts.shape}. Give one number, or {count}.")
    return np.full(count, amounts)


def as_capacities(name: str, given: ArrayLike, count: int, most: int = 10**15) -> Ints:
    """A new int64 array with a whole number for each agent, from one number or as many."""
    amounts = one_each(name, given, count)
    good = (amounts >= 0) & (amounts <= most) & (amounts == np.floor(amounts))
    require(name, amounts, good, f"Use whole numbers from 0 to {most:,}.")
    return amounts.astype(np.int64)


def as_positions(name: str, given: ArrayLike, count: int) -> Ints:
    """Positions among ``count`` agents, in the integer type that they came in. Not a copy."""
    try:
        positions = np.asarray(given)
    except ValueError:
        positions = np.empty(())
    if positions.ndim != 1 or (len(positions) and positions.dtype.kind not in "iu"):
        raise InputError(f"{name} must be a one-dimensional array of integers.")
    if not len(positions):
        return positions.astype(np.int64)
    if positions.min() < 0 or positions.max() >= count:
        good = (positions >= 0) & (positions < count)
        require(name, positions, good, f"It must be at least 0 and below {count}.")
    return positions


def as_number(name: str, given: Any, low: float = -math.inf, high: float = math.inf) -> float:
    """One finite number from ``low`` to ``high``."""
    real = isinstance(given, Real) and not isinstance(given, bool)
    if not (real and low <= given <= high and abs(given) < 1e308):
        raise InputError(f"{name} must be a finite number{_span(low, high, 'g')}, not {given!r}.")
    return float(given)


def as_count(name: str, given: Any, least: int = 0, most: float = math.inf) -> int:
    """One whole number from ``least`` to ``most``."""
    if isinstance(given, bool) or not (isinstance(given, Integral) and least <= int(given) <= most):
        raise InputError(f"{name} must be a whole number{_span(least, most, ',')}, not {given!r}.")
    return int(given)


def require_word(name: str, given: Any, known: Sequence[str]) -> None:
    if not isinstance(given, str) or given not in known:
        raise InputError(f"{name} cannot be {given!r}. {suggest(str(given), known)}")


def _span(low: float, high: float, style: str) -> str:
    if high < math.inf:
        return f" from {low:{style}} to {high:{style}}"
    return f", {low:{style}} or more" if low > -math.inf else ""
