"""The surplus that a pair creates, as a function of its distance."""

import math
import sys
from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass
from itertools import pairwise
from numbers import Real
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from matchsim.errors import InputError, suggest
from matchsim.markets.common.arrays import LARGEST, Floats
from matchsim.markets.common.validation import as_floats, as_number
from matchsim.markets.jit.kernels import kernel

FAMILIES = ("exponential", "linear", "hyperbolic", "power_cost", "gaussian")
EXPONENTIAL, LINEAR, HYPERBOLIC, POWER_COST, GAUSSIAN, LISTED = range(6)
ROUNDING = 4 * sys.float_info.epsilon


class Curve(NamedTuple):
    """A decay as kernels take it, with ``scale`` and ``reach`` in their unit of length."""

    kind: int
    scale: float
    cost: float
    exponent: float
    reach: float
    listed: Floats


@dataclass(frozen=True)
class Decay:
    """The surplus u(d) of a seller and a buyer d apart. They may match only if it is positive.

    Parameters
    ----------
    family
        With t = d / scale: "exponential" is exp(-t), "linear" 1 - t, "hyperbolic" 1 / (1 + t),
        "power_cost" 1 - t ** exponent and "gaussian" exp(-t ** 2 / 2). Or the falling values
        u(0), u(1), ..., which are joined by straight lines, allow no trade past the last, and
        ignore ``scale``.
    scale, exponent
        Above 0.
    cost
        Subtracted from every match's surplus; 0 or more.
    """

    family: str | Sequence[float] = "exponential"
    _: KW_ONLY
    scale: float = 5.0
    cost: float = 0.0
    exponent: float = 2.0

    def __post_init__(self) -> None:
        if not isinstance(self.family, str):
            object.__setattr__(self, "family", _falling_values(self.family))
        elif self.family not in FAMILIES:
            raise InputError(f"'{self.family}' is not a decay. {suggest(self.family, FAMILIES)}")
        for name, least in (("scale", 1 / LARGEST), ("cost", 0), ("exponent", 1 / LARGEST)):
            object.__setattr__(self, name, as_number(name, getattr(self, name), least, LARGEST))

    def __call__(self, distances: ArrayLike) -> Floats:
        """The surplus at each distance: u(d) within reach, and 0 beyond."""
        lengths = np.abs(as_floats("distances", distances))
        if np.isnan(lengths).any():
            raise InputError("distances must be numbers, not NaN.")
        return worth_of_each(lengths.ravel(), to_curve(self)).reshape(lengths.shape)

    @property
    def reach(self) -> float:
        """The greatest distance at which a pair may match: infinite, or negative if none."""
        return to_curve(self).reach


def to_curve(decay: Decay, ticks_per_unit: float = 1.0) -> Curve:
    if isinstance(decay.family, str):
        kind, scale, listed = FAMILIES.index(decay.family), decay.scale, np.empty(0)
    else:
        kind, scale, listed = LISTED, 1.0, np.array(decay.family)
    curve = Curve(kind, scale * ticks_per_unit, decay.cost, decay.exponent, math.inf, listed)
    if kind in (EXPONENTIAL, HYPERBOLIC, GAUSSIAN) and decay.cost == 0:
        return curve  # Positive at every distance, even where floating point underflows.
    # 1 - 0.7 - 0.3 is zero, although floating point leaves a crumb.
    subtracted = decay.cost + (kind in (LINEAR, POWER_COST)) - next(iter(listed[listed < 0]), 0.0)
    return curve._replace(reach=farthest(curve, ROUNDING * subtracted))


@kernel
def worth(distance: float, curve: Curve) -> float:
    """The surplus at a distance: u(d) within reach, and 0 beyond."""
    if distance > curve.reach:
        return 0.0
    t = distance / curve.scale
    if curve.kind == EXPONENTIAL:
        gross = math.exp(-t)
    elif curve.kind == LINEAR:
        gross = 1.0 - t
    elif curve.kind == HYPERBOLIC:
        gross = 1.0 / (1.0 + t)
    elif curve.kind == POWER_COST:
        gross = 1.0 - (t * t if curve.exponent == 2.0 else t**curve.exponent)
    elif curve.kind == GAUSSIAN:
        gross = math.exp(-0.5 * t * t)
    elif t > len(curve.listed) - 1:
        gross = 0.0
    else:
        knot = int(t)
        gross = curve.listed[knot]
        if t > knot:
            gross += (t - knot) * (curve.listed[knot + 1] - gross)
    return gross - curve.cost


@kernel
def farthest(curve: Curve, level: float) -> float:
    """The greatest distance whose surplus exceeds ``level``, to the last bit; -1 if none does."""
    if not worth(0.0, curve) > level:
        return -1.0
    near, far = 0.0, curve.scale
    while worth(far, curve) > level:
        near, far = far, 2 * far
    while near < near + (far - near) / 2 < far:
        middle = near + (far - near) / 2
        near, far = (middle, far) if worth(middle, curve) > level else (near, middle)
    return near


@kernel
def worth_of_each(distances: Floats, curve: Curve) -> Floats:
    values = np.empty(len(distances))
    for k in range(len(distances)):
        values[k] = worth(distances[k], curve)
    return values


def _is_number(given: Any) -> bool:
    is_real = isinstance(given, Real)
    return is_real and not isinstance(given, bool) and bool(abs(given) <= LARGEST)


def _falling_values(given: Sequence[float]) -> tuple[float, ...]:
    values = given.tolist() if isinstance(given, np.ndarray) else given
    if not isinstance(values, Sequence) or not values or not all(map(_is_number, values)):
        raise InputError(
            f"A decay is one of {', '.join(FAMILIES)}, or a list of numbers u(0), u(1), ..."
        )
    for distance, (nearer, farther) in enumerate(pairwise(values)):
        if farther > nearer or farther == nearer > 0:
            raise InputError(
                f"Listed values must fall with distance, but u({distance}) is {nearer:g} "
                f"and u({distance + 1}) is {farther:g}."
            )
    return tuple(map(float, values))
