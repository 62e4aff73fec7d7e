"""Reach the answer under small shocks through those under ever smaller ones."""

import math
from collections.abc import Callable

import numpy as np

from matchsim.markets.common.arrays import Floats

_SHRINK, _STUCK = 0.75, 0.995
# An unknown's rate of change in sigma; a steeper one is a jump, which will not go on.
_STEEPEST = 30.0

#: From a guess and a multiple of sigma: the unknowns and their rate of change in that multiple, or
#: None if that takes too many steps. Unknowns are payoffs, waits or prices, in units of sigma.
Stage = Callable[[Floats, float], tuple[Floats, Floats] | None]


def follow_shrinking_shocks(
    stage: Stage, widest: float, guess: Floats, spent: Callable[[], float]
) -> Floats | None:
    """The unknowns at sigma, from a guess at ``widest`` times sigma.

    None once the budget cannot last. ``spent`` gives the share of it that has been used.
    """
    solved, unknown, rate = widest, guess, np.zeros(len(guess))
    shrink, costs = 0.5, [0.0]
    # Stages get harder, so those left will cost no less than the cheaper of the last two.
    while shrink < _STUCK and spent() + min(costs[-2:]) * math.log(1 / solved, _SHRINK) < 1:
        scale, before = max(shrink * solved, 1), spent()
        found = stage(unknown + rate * (scale - solved), scale)
        if found is None:
            shrink = (scale / solved) ** 0.4
        elif scale == 1:
            return found[0]
        else:
            costs.append(spent() - before)
            solved, unknown, rate = scale, found[0], np.clip(found[1], -_STEEPEST, _STEEPEST)
            shrink = max(shrink**1.5, _SHRINK)
    return None
