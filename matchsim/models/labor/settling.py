"""How long wages take to forget the start, when all are unemployed, and whether they have."""

import math

import numpy as np

from matchsim.markets.labor import History

#: The default burn-in for a separation rate of 0.06 or more, and with no separations.
USUAL_BURN_IN = 200
# In loose markets wages rise for about ten lifetimes of a job, long after unemployment is steady.
_JOB_LIFETIMES = 12
# Wages cannot have settled while a job made at the start has more than this chance of lasting.
_START_LEFT = 0.02
# A drift counts if it is above this share of the mean wage, and above this many standard errors.
_DRIFT, _ERRORS = 0.05, 3


def default_burn_in(delta: float) -> int:
    # Rounded first, so that 12 / 0.03 counts as the whole number that it is.
    return max(USUAL_BURN_IN, math.ceil(round(_JOB_LIFETIMES / delta, 6)) if delta else 0)


def remark_on_burn_in(history: History) -> list[str]:
    """Say so if the recording began before wages had settled."""
    delta, burn_in = history.economy.separation_rate, history.burn_in
    if delta == 1 or round(delta * burn_in, 6) >= _JOB_LIFETIMES or not len(history.stints):
        return []
    if not ((delta and (1 - delta) ** burn_in > _START_LEFT) or _wages_drift(history)):
        return []
    mend = "With delta = 0 no job ends, and wages rise for as long as offers come."
    if delta:
        mend = f"For the steady state, give a burn_in of {default_burn_in(delta):,} or more."
    return [f"Wages had not settled when the burn-in ended, so the means depend on it. {mend}"]


def _wages_drift(history: History) -> bool:
    """Whether the mean wage in the first quarter of the recording is far from the second half's."""
    periods, wages = len(history.flows), history.stints["wage"]
    bills, employed = history.sum_by_period(wages), history.employed
    early, late = (
        bills[part].sum() / max(employed[part].sum(), 1)
        for part in (slice(math.ceil(periods / 4)), slice(periods // 2, None))
    )
    noise = wages.std() / np.sqrt(employed.max())
    return bool(abs(late - early) > max(_DRIFT * late, _ERRORS * noise))
