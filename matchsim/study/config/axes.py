"""The values of one axis of the grid."""

import math
from collections.abc import Mapping
from decimal import Decimal
from typing import Any

from matchsim.errors import suggest

MAX_CELLS = 250_000

_RANGE_KEYS = ("start", "stop", "step", "num", "log")


def is_range(given: Any) -> bool:
    return isinstance(given, Mapping) and not given.keys().isdisjoint(_RANGE_KEYS)


def axis_values(given: Any, *, whole: bool = False) -> list[Any]:
    """Expand a list, a range or one value; raise ValueError for a bad one.

    With ``whole``, the points of a ``num`` range are rounded to whole numbers.
    """
    if isinstance(given, list):
        if not given:
            raise ValueError("the list is empty. Give at least one value.")
        return given
    if not is_range(given):
        return [given]
    for key in given:
        if key not in _RANGE_KEYS:
            raise ValueError(f"a range has no '{key}'. {suggest(key, _RANGE_KEYS)}")
    if set(given) == {"start", "stop", "step"}:
        return _stepped(*(_decimal(given, key) for key in ("start", "stop", "step")))
    if set(given) - {"log"} == {"start", "stop", "num"}:
        start, stop, num = (_decimal(given, key) for key in ("start", "stop", "num"))
        points = _spaced(start, stop, num, given.get("log", False))
        return [round(point) for point in points] if whole else points
    raise ValueError("write a range as {start, stop, step} or {start, stop, num, log}.")


def _decimal(given: Mapping[str, Any], key: str) -> Decimal:
    value = given[key]
    if isinstance(value, bool) or not isinstance(value, int | float) or not abs(value) < 1e300:
        raise ValueError(f"'{key}' must be a finite number, not {value!r}.")
    return Decimal(repr(value))


def _stepped(start: Decimal, stop: Decimal, step: Decimal) -> list[float]:
    if step == 0 or (stop - start) / step < 0:
        raise ValueError(f"a step of {step} never leads from {start} to {stop}. Change it.")
    count = math.floor((stop - start) / step) + 1
    _check_count(count)
    return [float(start + step * index) for index in range(count)]


def _spaced(start: Decimal, stop: Decimal, num: Decimal, log: Any) -> list[float]:
    if num < 2 or num != int(num):
        raise ValueError(f"'num' must be a whole number, 2 or more, not {num}.")
    if not isinstance(log, bool):
        raise ValueError(f"'log' must be true or false, not {log!r}.")
    if log and min(start, stop) <= 0:
        raise ValueError("a log range needs start and stop above 0.")
    _check_count(int(num))
    # Decimal arithmetic gives the same points, and so the same run ids, on every platform.
    step = (stop / start) ** (1 / (num - 1)) if log else (stop - start) / (num - 1)
    inner = (
        start * step**index if log else start + step * index for index in range(1, int(num) - 1)
    )
    smallest = Decimal(0) if log else abs(step) / 10**15
    rounded = (float(f"{point:.12g}") if abs(point) > smallest else 0.0 for point in inner)
    return [float(start), *rounded, float(stop)]


def _check_count(count: int) -> None:
    if count > MAX_CELLS:
        raise ValueError(f"the range has over {MAX_CELLS:,} values. Take a coarser one.")
