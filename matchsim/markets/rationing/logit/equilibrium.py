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
from matchsim.markets.rationing.logit.market import LogitMarket, excess_demand
from matchsim.markets.rationing.results import (
    Equilibrium,
    Evidence,
    Singles,
    SinglesBracket,
    equilibrium_of,
)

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
    riders, drivers = logit.riders, logit.drivers
    if logit.alpha.size == 0:
        alone = Singles(np.log(riders), np.log(drivers))
        bounds = Singles(alone.riders - TOLERANCE, alone.drivers + TOLERANCE)
        yield _equilibrium(logit, alone, 0, SinglesBracket(bounds, _mirror(bounds, alone)))
        return
    if algorithm == "deferred_acceptance":
        singles, steps, cleared = _by_offers(logit, proposer)
        if not cleared:
            trouble = f"Deferred acceptance spent its {steps:,} rounds. Use algorithm auto."
            yield _equilibrium(logit, singles, steps, None, trouble)
            return
        hybrid = Hybrid(logit.alpha, logit.gamma, singles)
    else:
        guess = first_guess(logit.alpha, logit.gamma, riders, drivers)
        hybrid = Hybrid(logit.alpha, logit.gamma, guess)
        rounds = _FIRST_ROUNDS if affordable_steps(*logit.alpha.shape) >= _AMPLE_STEPS else 0
        cleared = hybrid.clear(riders, drivers, TOLERANCE, rounds)
        singles, steps = hybrid.singles, hybrid.steps
    tilt = tilt_for(singles)
    bracket = _bracket(hybrid, singles, riders, drivers, tilt) if cleared else None
    if bracket:
        yield _equilibrium(logit, singles, steps, bracket)

    balanced, more_steps = solve_balanced(logit.alpha, logit.gamma, riders, drivers, singles)
    steps += more_steps
    trouble = f"The solver spent its budget of {steps:,} steps."
    if balanced:
        singles, trouble = balanced, _TIED
        yield _equilibrium(logit, singles, steps, singles)

    if (balanced or logit.alpha.size <= _FEW_PAIRS) and (
        precise := bracket_precisely(logit, singles)
    ):
        singles = Singles(*np.split(logs_of(precise.for_riders), [len(riders)]))
        yield _equilibrium(logit, singles, steps, precise)
    if tilt > 1e-7:
        trouble = "Sigma is so small beside the utilities that rounding blurs the matches."
    yield _equilibrium(logit, singles, steps, None, f"{trouble} {_MEND}")


def first_guess(alpha: Floats, gamma: Floats, riders: Floats, drivers: Floats) -> Singles:
    """Roughly the singles if nobody had to wait."""
    return Singles(
        np.log(riders) - alpha.max(axis=1, initial=0),
        np.log(drivers / len(riders)) - gamma.max(axis=0, initial=0),
    )


def tilt_for(singles: Singles) -> float:
    """A change in masses that is as small as can be, yet well clear of rounding error."""
    size = np.abs(np.concatenate(singles))
    return max(1e-11, 32 * _EPSILON * (size.max() + len(size) + 50))


def _bracket(
    hybrid: Hybrid, singles: Singles, riders: Floats, drivers: Floats, tilt: float
) -> SinglesBracket | None:
    """``hybrid`` stands at ``singles``."""
    if not hybrid.clear(riders * (1 - tilt), drivers * (1 + tilt), tilt / 4, _TILT_ROUNDS):
        return None
    first = hybrid.singles
    # A narrow bracket is symmetric, so the first end gives the second away.
    narrow = (singles.riders - first.riders).max() + (first.drivers - singles.drivers).max() < 1e-3
    hybrid.move_to(_mirror(first, singles) if narrow else singles)
    if not hybrid.clear(riders * (1 + tilt), drivers * (1 - tilt), tilt / 4, _TILT_ROUNDS):
        return None
    return SinglesBracket(first, hybrid.singles)


def is_narrow(bracket: SinglesBracket) -> bool:
    """Whether it is plainly within every tolerance of the certificates."""
    return bool(np.abs(np.subtract(*map(np.concatenate, bracket))).max(initial=0) <= 2e-7)


def _mirror(end: Singles, centre: Singles) -> Singles:
    return Singles(2 * centre.riders - end.riders, 2 * centre.drivers - end.drivers)


def _by_offers(logit: LogitMarket, proposer: str) -> tuple[Singles, int, bool]:
    if proposer == "riders":
        a, b, rounds, settled = deferred_acceptance(
            logit.alpha, logit.gamma, logit.riders, logit.drivers
        )
    else:
        b, a, rounds, settled = deferred_acceptance(
            logit.gamma.T, logit.alpha.T, logit.drivers, logit.riders
        )
    return Singles(a, b), rounds, settled


def _equilibrium(
    logit: LogitMarket,
    singles: Singles,
    steps: int,
    evidence: Evidence | None,
    trouble: str = "",
) -> Equilibrium:
    log_matches = np.minimum(singles.riders[:, None] + logit.alpha, singles.drivers + logit.gamma)
    matrices = logit.restored(log_matches, -np.inf), logit.restored(excess_demand(logit, singles))
    payoffs = np.maximum(np.log(np.append(logit.riders, logit.drivers)) - np.append(*singles), 0)
    return equilibrium_of(logit.market, *matrices, -payoffs, payoffs, steps, evidence, trouble)
