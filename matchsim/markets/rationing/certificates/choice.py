"""Check one type's choice under capacities. Everything is per head and in units of sigma."""

import numpy as np

from matchsim.markets.common.arrays import Floats, Ints
from matchsim.markets.common.certificate import Certificate
from matchsim.markets.rationing.certificates.equilibrium import TOLERANCE
from matchsim.markets.rationing.certificates.shares import shares_of
from matchsim.markets.rationing.shocks import Shocks


def certify_choice(
    shocks: Shocks,
    options: Ints,
    utilities: Floats,
    log_caps: Floats,
    bracket: tuple[Floats, Floats],
    waits: Floats,
    shares: Floats,
    payoff: float,
) -> Certificate:
    """Waits fall as capacities rise (Theorem 1), so those for nearby capacities bound them."""
    rounding = 2e-13 * (20 + np.abs(log_caps) + utilities.max(initial=0))
    holds = True
    for end, is_low in zip(bracket, (True, False), strict=True):
        logs, _, best = shares_of(shocks, 0, options, utilities - end)
        excess = logs[1:] - log_caps
        bounds = (end == 0) | (excess >= rounding) if is_low else excess <= -rounding
        scale = TOLERANCE * max(1.0, abs(best))
        holds &= bool(
            (bounds & (end >= 0) & (np.abs(waits - end) <= scale)).all()
            and (np.abs(shares - np.exp(logs[1:])) <= TOLERANCE).all()
            and abs(payoff - best) <= scale
        )
    failure = (
        "The waits could not be bracketed. This happens when the full options hold almost exactly "
        "the whole mass, or sigma is tiny: raise sigma, or change a capacity."
    )
    return Certificate(() if holds else (failure,))
