"""Zero-loss prices of a small market in as many digits as they need."""

import math
from decimal import Decimal

import numpy as np

from matchsim.markets.rationing.logit.equilibrium import LogitMarket
from matchsim.markets.rationing.logit.many_digits import (
    Decimals,
    as_decimals,
    digits_for,
    eliminate,
    precision,
)
from matchsim.markets.rationing.results import PreciseSingles
from matchsim.markets.rationing.surge.market import Market

# Either limit ends a hopeless run.
_MOST_DIGITS = 700
_BUDGET = 2e5
_NEWTON_BUDGET = 400


def clear_precisely(market: Market, logit: LogitMarket) -> PreciseSingles | None:
    """The singles at zero loss, by Newton's method along ever smaller shocks; None if too hard."""
    base, slopes = market.unpriced, (market.rider_slope, market.driver_slope)
    largest = (slopes[1] * logit.alpha + slopes[0] * logit.gamma).max(initial=0) / min(slopes)
    digits = digits_for(largest, logit.riders, logit.drivers)
    step_cost = logit.alpha.size * (min(logit.alpha.shape) + 30) * (1 + (digits / 100) ** 2)
    if digits > _MOST_DIGITS or step_cost > _BUDGET:
        return None
    with precision(digits):
        rider_slope, driver_slope, scale = as_decimals([*slopes, base.sigma])
        weight = driver_slope / (rider_slope + driver_slope)
        alpha, gamma = (as_decimals(logit.trimmed(u)) for u in (base.alpha, base.gamma))
        joint = (weight * alpha + (1 - weight) * gamma) / scale
        masses = as_decimals(np.append(logit.riders, logit.drivers))
        payoffs = 0 * masses
        for stage in range(math.ceil(math.log2(1 + largest)), -1, -1):
            found = _descend(joint / 2**stage, weight, masses, 2 * payoffs, last=stage == 0)
            if found is None:
                return None
            payoffs = found
        singles = np.split(masses * np.exp(-payoffs), [len(logit.riders)])
    return PreciseSingles(*map(tuple, singles))


def _descend(
    joint: Decimals, weight: Decimal, masses: Decimals, payoffs: Decimals, last: bool
) -> Decimals | None:
    """Payoffs in logit scales. For sums of exponentials, steps of at most 1 always descend."""
    rows = len(joint)
    powers = np.repeat([weight, 1 - weight], joint.shape)
    attraction, mass_powers = np.exp(joint), masses**powers
    for _ in range(_NEWTON_BUDGET):
        singles, pulls = masses * np.exp(-payoffs), mass_powers * np.exp(-powers * payoffs)
        matches = attraction * np.outer(pulls[:rows], pulls[rows:])
        matched = np.append(matches.sum(axis=1), matches.sum(axis=0))
        gaps, slopes = masses - singles - matched, singles + powers * matched
        if np.abs(gaps).sum() * 10**15 < singles.min():
            return payoffs
        on_rows, on_columns = (1 - weight) * matches, weight * matches
        step = np.append(
            *eliminate(slopes[:rows], on_rows, on_columns, slopes[rows:], gaps[:rows], gaps[rows:])
        )
        size = np.abs(step).max()
        payoffs = payoffs - step / max(size, 1)
        if not last and size < 0.05:
            return payoffs
    return None
