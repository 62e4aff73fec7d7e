"""The logit equilibrium: its singles, their bracket, and what follows from them."""

from collections.abc import Iterator

import numpy as np

from matchsim.markets.common.arrays import Floats
from matchsim.markets.rationing.cuts import affordable_steps
from matchsim.markets.rationing.decimals import logs_of
from matchsim.markets.rationing.logit.balanced import solve_balanced
from matchsim.markets.rationing.logit.deferred_acceptance import deferred_acceptance
from matchsim.markets.rationing.logit.hybrid import Hybrid
from matchsim.markets.rationing.logit.many_digits import bracket_precisely
from matchsim.markets.rationing.logit.market import LogitMarket
from matchsim.markets.rationing.results import Bracket, Equilibrium, Evidence, equilibrium_of

TOLERANCE = 1e-12
_EPSILON = 2.0**-52
# With more, a path in many digits is too long unless it starts from the answer in doubles.
_FEW_PAIRS = 1000
# Newton's rounds for a tilted market, and for any where the cuts have the steps to take over.
_TILT_ROUNDS, _FIRST_ROUNDS, _AMPLE_STEPS = 10, 60, 300

_TIED = (
    "The waits hang on exact ties among the utilities, and the market is too large to "
    "settle them in many digits."
)
_MEND = "Raise sigma, make the masses or utilities differ, or solve without shocks."


def logit_attempts(logit: LogitMarket, algorithm: str, proposer: str) -> Iterator[Equilibrium]:
    """Answers by ever slower methods, for the caller to certify. The last explains a failure."""
    alpha, gamma = logit.alpha, logit.gamma
    if alpha.size == 0:
        alone, off = np.log(logit.masses), logit.tilts(TOLERANCE)
        yield _equilibrium(logit, alone, 0, Bracket(alone + off, alone - off))
        return
    if algorithm == "deferred_acceptance":
        singles, steps, cleared = deferred_acceptance(logit, proposer)
        if not cleared:
            trouble = f"Deferred acceptance spent its {steps:,} rounds. Use algorithm auto."
            yield _equilibrium(logit, singles, steps, None, trouble)
            return
        hybrid = Hybrid(alpha, gamma, singles)
    else:
        hybrid = Hybrid(alpha, gamma, first_guess(alpha, gamma, logit.masses))
        rounds = _FIRST_ROUNDS if affordable_steps(*alpha.shape) >= _AMPLE_STEPS else 0
        cleared = hybrid.clear(logit.masses, TOLERANCE, rounds)
        singles, steps = hybrid.singles, hybrid.steps
    tilt = tilt_for(singles)
    if cleared and (bracket := _bracket(logit, hybrid, singles, tilt)):
        yield _equilibrium(logit, singles, steps, bracket)

    balanced, more_steps = solve_balanced(alpha, gamma, logit.riders, logit.drivers, singles)
    steps += more_steps
    trouble = f"The solver spent its budget of {steps:,} steps."
    if balanced is not None:
        singles, trouble = balanced, _TIED
        yield _equilibrium(logit, singles, steps, singles)

    affordable = balanced is not None or alpha.size <= _FEW_PAIRS
    if affordable and (precise := bracket_precisely(logit, singles)):
        singles = logs_of(precise.for_riders)
        yield _equilibrium(logit, singles, steps, precise)
    if tilt > 1e-7:
        trouble = "Sigma is so small beside the utilities that rounding blurs the matches."
    yield _equilibrium(logit, singles, steps, None, f"{trouble} {_MEND}")


def first_guess(alpha: Floats, gamma: Floats, masses: Floats) -> Floats:
    """Roughly the singles if nobody had to wait."""
    best = np.concatenate([alpha.max(axis=1, initial=0), gamma.max(axis=0, initial=0)])
    return np.log(masses / np.array([1, len(alpha)]).repeat(alpha.shape)) - best


def tilt_for(singles: Floats) -> float:
    """A change in masses that is as small as can be, yet well clear of rounding error."""
    return max(1e-11, 32 * _EPSILON * (np.abs(singles).max() + len(singles) + 50))


def _bracket(logit: LogitMarket, hybrid: Hybrid, singles: Floats, tilt: float) -> Bracket | None:
    """``hybrid`` stands at ``singles``."""
    tilts = logit.tilts(tilt)
    if not hybrid.clear(logit.masses * (1 + tilts), tilt / 4, _TILT_ROUNDS):
        return None
    first = hybrid.singles
    # A narrow bracket is symmetric, so the first end gives the second away.
    hybrid.move_to(2 * singles - first if np.abs(first - singles).max() < 5e-4 else singles)
    if not hybrid.clear(logit.masses * (1 - tilts), tilt / 4, _TILT_ROUNDS):
        return None
    return Bracket(first, hybrid.singles)


def _equilibrium(
    logit: LogitMarket, singles: Floats, steps: int, evidence: Evidence | None, trouble: str = ""
) -> Equilibrium:
    wanted = logit.wanted(singles)
    matrices = logit.restored(np.minimum(*wanted), -np.inf), logit.excess(*wanted)
    payoffs = np.maximum(np.log(logit.masses) - singles, 0)
    return equilibrium_of(logit.market, *matrices, -payoffs, payoffs, steps, evidence, trouble)
