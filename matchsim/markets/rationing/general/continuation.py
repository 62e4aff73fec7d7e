"""Bring demand and supply together along ever smaller shocks."""

from collections.abc import Callable

import numpy as np

from matchsim.markets.common.arrays import Floats
from matchsim.markets.rationing.general.balanced import MOST_PAIRS, Walk
from matchsim.markets.rationing.general.demand import NEWTON_BUDGET, Burden, Segments
from matchsim.markets.rationing.market import Market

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


def follow_shrinking_shocks(market: Market, final: Segments, burden: Burden) -> Floats | None:
    """The unknowns, or None if the budget is spent. The steps are added to those of ``final``."""
    pairs = int(final.open.sum())
    walk = Walk(market, burden, final)
    # The last scale that was solved, its unknowns in units of utility, and their rate of change.
    solved, unknown, rate = market.sigma * (2 + final.largest), np.zeros(pairs), np.zeros(pairs)
    shrink = 0.5
    while walk.work < _WORK and final.steps < _MOST_STEPS and shrink < 0.995:
        sigma = max(solved * shrink, market.sigma)
        stage = Segments(market, sigma)
        start = (unknown + rate * (sigma - solved)) / sigma
        # Plain steps are the quicker from afar, and under large shocks nothing is lost in rounding.
        if pairs > MOST_PAIRS or not unknown.any():
            start, cleared = stage.newton(burden, start, 0.0, NEWTON_BUDGET)
            walk.work += stage.steps * stage.cost
        if pairs <= MOST_PAIRS:
            found = walk.clear(stage, start, _STAGE_STEPS, roughly=sigma > market.sigma)
        else:
            secant = (sigma * start - unknown) / (sigma - solved) * unknown.any()
            found = (start, secant) if cleared else None
        final.steps += stage.steps
        if found is None:
            shrink = (sigma / solved) ** 0.4
        elif sigma == market.sigma:
            return found[0]
        else:
            solved, unknown, rate, shrink = sigma, sigma * found[0], found[1], max(shrink**1.5, 0.7)
    return None
