"""Choose the method that suits a market's shocks."""

import numpy as np
from numpy.typing import ArrayLike

from matchsim.errors import InputError
from matchsim.markets.common.arrays import Ints
from matchsim.markets.common.validation import require_word
from matchsim.markets.rationing.certificates import certify
from matchsim.markets.rationing.general.equilibrium import general_attempts
from matchsim.markets.rationing.logit.equilibrium import logit_attempts
from matchsim.markets.rationing.logit.market import LogitMarket
from matchsim.markets.rationing.market import Market, has_shocks, is_logit
from matchsim.markets.rationing.results import Bracket, Equilibrium
from matchsim.markets.rationing.stable import solve_stable


def solve(
    market: Market,
    *,
    algorithm: str = "auto",
    proposer: str = "riders",
    tie_order: tuple[ArrayLike, ArrayLike] | None = None,
) -> Equilibrium:
    """Find the equilibrium with rationing by waiting. Pass the result to ``certify``.

    With shocks the equilibrium is unique. Without, this is the stable matching that the proposers
    like best once ties are broken; a partner worth 0 or less is refused.

    Parameters
    ----------
    market : Market
    algorithm : "auto" or "deferred_acceptance"
        The fastest method, or Galichon and Hsieh's Algorithm 1. Without shocks they are the same.
    proposer : "riders" or "drivers"
    tie_order : a pair of arrays, optional
        Without shocks: the rider types and the driver types, each listed so that an earlier one
        wins a tie. By default the lower index wins.
    """
    require_word("algorithm", algorithm, ["auto", "deferred_acceptance"])
    require_word("proposer", proposer, ["riders", "drivers"])
    if not has_shocks(market):
        return solve_stable(market, proposer, _checked_order(market, tie_order))
    if is_logit(market):
        attempts = logit_attempts(LogitMarket(market), algorithm, proposer)
    else:
        attempts = general_attempts(market, algorithm, proposer)
    for result in attempts:
        if _needs_no_check(result._evidence) or certify(market, result):
            break
    return result


def _needs_no_check(evidence: object) -> bool:
    """A narrow bracket will pass, and after a point of waits nothing is left to try."""
    if isinstance(evidence, Bracket):
        return evidence.width <= 1e-7
    return isinstance(evidence, np.ndarray) and evidence.ndim == 2


def _checked_order(
    market: Market, given: tuple[ArrayLike, ArrayLike] | None
) -> tuple[Ints, Ints] | None:
    if given is None:
        return None
    listed = [np.sort(side, axis=None).tolist() for side in given]
    if listed != [list(range(count)) for count in market.alpha.shape]:
        raise InputError("tie_order must list each rider type once, and then each driver type.")
    return np.ravel(given[0]).astype(np.int64), np.ravel(given[1]).astype(np.int64)
