"""Bring demand and supply together under any shocks: at once, or else along shrinking ones."""

from collections.abc import Callable

import numpy as np

from matchsim.markets.common.arrays import Floats
from matchsim.markets.rationing.continuation import follow_shrinking_shocks
from matchsim.markets.rationing.general.balanced import MOST_PAIRS, Walk
from matchsim.markets.rationing.general.demand import NEWTON_BUDGET, Burden, Segments

# In multiplications, roughly.
_WORK = 7e11
_MOST_STEPS = 1500
_STAGE_STEPS = 150
# Newton's method often needs no guidance up to this utility, in units of sigma.
_EASY = 30.0


def from_guess(final: Segments, burden: Burden, guess: Callable[[], Floats]) -> Floats | None:
    """Newton's method alone, if it is worth a try. The guess is (X, Y), in units of sigma."""
    if final.largest > _EASY and 0 < final.open.sum() <= MOST_PAIRS:
        return None
    found, cleared = final.newton(burden, guess()[final.open], 0.0, NEWTON_BUDGET)
    return found if cleared else None


def from_afar(final: Segments, burden: Burden) -> Floats | None:
    """The unknowns, or None if the budget is spent. The steps are added to those of ``final``."""
    market, pairs, walk = final.market, int(final.open.sum()), Walk(burden, final)
    last_scale, last = 0.0, np.zeros(pairs)

    def stage(guess: Floats, scale: float) -> tuple[Floats, Floats] | None:
        nonlocal last_scale, last
        segments, start = Segments(market, scale * market.sigma), guess / scale
        # Plain steps are the quicker from afar, and under large shocks nothing is lost in rounding.
        if pairs > MOST_PAIRS or not last_scale:
            start, cleared = segments.newton(burden, start, 0.0, NEWTON_BUDGET)
            walk.work += segments.steps * segments.cost
        if pairs <= MOST_PAIRS:
            found = walk.clear(segments, start, _STAGE_STEPS, roughly=scale > 1)
        else:
            secant = (scale * start - last) / (scale - last_scale) * bool(last_scale)
            found = (start, secant) if cleared else None
        final.steps += segments.steps
        if found is None:
            return None
        last_scale, last = scale, scale * found[0]
        return last, found[1]

    def spent() -> float:
        return max(walk.work / _WORK, final.steps / _MOST_STEPS)

    return follow_shrinking_shocks(stage, 2 + final.largest, last, spent)
