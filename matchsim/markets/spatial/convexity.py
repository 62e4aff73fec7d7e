"""Whether a decay is convex, and so which of the paper's theorems apply."""

import math
from dataclasses import dataclass

import numpy as np

from matchsim.markets.common.arrays import Floats
from matchsim.markets.spatial.decay import ROUNDING, Decay

# A value that halves at every step is below the least float after so many.
_HALVINGS = 2200
# A family that is concave near 0 can be convex on the integers only if it dies out this soon.
_SHORT = 64


@dataclass(frozen=True)
class Shape:
    """The shape of w = max(u, 0): on the integers if all agents stand there, else on the line.

    Attributes
    ----------
    convex
        Strictly so within reach, as in the paper. A hard cut at the reach is not convex.
    weakly_convex
        Straight stretches are allowed.
    strongly_convex
        u(d) > 2 u(d + 1) at every integer; None off the integers, where it has no meaning.
    concave
        Weakly so, within reach.
    theorems
        The numbers of the paper's theorems whose conditions hold.
    """

    convex: bool
    weakly_convex: bool
    strongly_convex: bool | None
    concave: bool
    theorems: tuple[int, ...]


def classify(decay: Decay, on_integers: bool, one_way: bool, twins: bool) -> Shape:
    """``twins`` says whether two agents of one side stand on the same integer."""
    if isinstance(decay.family, str):
        convex, weakly_convex, concave = _family_shape(decay)
        steps = _HALVINGS
    else:
        convex, weakly_convex, concave = _listed_shape(np.array(decay.family), decay.cost)
        steps = len(decay.family) + 2
    strongly_convex = None
    if on_integers:
        values = decay(np.arange(steps))
        # Leave out the values that underflow has robbed of their digits.
        felt = values[1:] > 1e-290
        strongly_convex = bool(np.all((values[:-1] > 2 * (1 + 1e-12) * values[1:])[felt]))
        if not isinstance(decay.family, str) or values[_SHORT] == 0:
            bends, noise = _bends(values + decay.cost)
            weakly_convex |= bool(np.all(bends >= -noise))
            convex |= bool(np.all((bends > noise)[felt[:-1]]))
    applies = (
        True,
        # Twins can join matches end to end without limit.
        on_integers and decay.reach < math.inf and not twins,
        True,
        strongly_convex,
        one_way and convex,
        one_way and weakly_convex,
    )
    theorems = tuple(number for number, holds in enumerate(applies, 1) if holds)
    return Shape(convex, weakly_convex, strongly_convex, concave, theorems)


def _family_shape(decay: Decay) -> tuple[bool, bool, bool]:
    """Strictly convex, weakly convex and concave, on the whole line."""
    if decay.family in ("exponential", "hyperbolic"):
        return True, True, False
    if decay.family == "gaussian":
        return False, False, decay.cost >= math.exp(-0.5)  # The reach ends before the inflection.
    exponent = 1 if decay.family == "linear" else decay.exponent
    return exponent < 1, exponent <= 1, exponent >= 1


def _listed_shape(gross: Floats, cost: float) -> tuple[bool, bool, bool]:
    """The same for listed values, which straight lines join."""
    bends, noise = _bends(gross[: np.count_nonzero(gross > cost) + 1])
    reaches_zero = gross[-1] <= cost
    return False, bool(reaches_zero and np.all(bends >= -noise)), bool(np.all(bends <= noise))


def _bends(values: Floats) -> tuple[Floats, Floats]:
    """Second differences, and how much of each may be rounding."""
    return np.diff(values, 2), 2 * ROUNDING * (np.abs(values[:-2]) + np.abs(values[2:]))
