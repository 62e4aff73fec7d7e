"""The range in which a parameter is searched for."""

import math
from dataclasses import dataclass
from typing import Any

from matchsim.modeling import Distribution, Model
from matchsim.modeling.settings import ParameterError, check_key

# A range whose ends differ by this factor is searched in logarithms.
_WIDE = 20


@dataclass(frozen=True)
class Span:
    """A *share* is a place in the range, from 0 at its lower end to 1 at its upper."""

    ends: tuple[float, float]
    whole: bool

    @property
    def logarithmic(self) -> bool:
        return 0 < _WIDE * self.ends[0] <= self.ends[1]

    def value(self, share: float) -> float:
        """Rounded to twelve digits of the range, or to a whole number for a count."""
        low, high = self.ends
        if not 0 < share < 1:
            return low if share <= 0 else high
        exact = low * (high / low) ** share if self.logarithmic else low + share * (high - low)
        if self.whole:
            return round(exact)
        unit = exact if self.logarithmic else high - low
        return min(max(round(float(exact), 12 - math.ceil(math.log10(unit))), low), high)

    def share(self, value: float) -> float:
        low, high = self.ends
        if self.logarithmic:
            return math.log(value / low) / math.log(high / low)
        return (value - low) / (high - low)

    def slope(self, share: float) -> float:
        """The value's derivative in the share."""
        low, high = self.ends
        return self.value(share) * math.log(high / low) if self.logarithmic else high - low


def is_number(value: Any) -> bool:
    return isinstance(value, int | float) and not isinstance(value, bool) and abs(value) < 1e300


def read_span(model: Model[Any], key: str, given: Any) -> Span:
    types = {float} if "." in key else check_key(model, key).types
    if check_key(model, key) and not types & {int, float, Distribution}:
        raise ParameterError(f"'{key}' is not a number, so it has no range to search.")
    if not (isinstance(given, list) and len(given) == 2 and all(map(is_number, given))):
        raise ParameterError(f"write the range of '{key}' as two numbers, such as [1, 4].")
    low, high = given
    whole = int in types and float not in types
    if low >= high:
        raise ParameterError(f"the range of '{key}' must run from a lower number to a higher.")
    if whole and (low % 1 or high % 1):
        raise ParameterError(f"'{key}' is a count, so its range needs whole numbers.")
    return Span((int(low), int(high)) if whole else (float(low), float(high)), whole)
