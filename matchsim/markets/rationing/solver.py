"""Choose the method that suits a market's shocks."""

import numpy as np

from matchsim.markets.rationing.certificates import certify
from matchsim.markets.rationing.general import solve_general
from matchsim.markets.rationing.logit import LogitMarket, refine, solve_logit
from matchsim.markets.rationing.market import Market, has_shocks, is_logit
from matchsim.markets.rationing.results import Equilibrium, SinglesBracket
from matchsim.markets.rationing.stable import solve_stable
from matchsim.markets.rationing.validation import require_word

# A bracket this narrow, in logs, meets every tolerance of the certificate.
_NARROW = 2e-7


def solve(market: Market, *, algorithm: str = "auto", proposer: str = "riders") -> Equilibrium:
    """Find the equilibrium with rationing by waiting. Pass the result to ``certify``.

    With shocks the equilibrium is unique. Without, this is the stable matching that the proposers
    like best once ties go to the lower index; a partner worth 0 or less is refused.

    Parameters
    ----------
    market : Market
    algorithm : "auto" or "deferred_acceptance"
        The fastest method, or Galichon and Hsieh's Algorithm 1. Without shocks they are the same.
    proposer : "riders" or "drivers"
    """
    require_word("algorithm", algorithm, ["auto", "deferred_acceptance"])
    require_word("proposer", proposer, ["riders", "drivers"])
    if not has_shocks(market):
        return solve_stable(market, proposer)
    if not is_logit(market):
        return solve_general(market, algorithm, proposer)
    logit = LogitMarket(market)
    found = solve_logit(logit, algorithm, proposer)
    if not isinstance(found._evidence, SinglesBracket):
        return refine(logit, found) if algorithm == "auto" else found
    width = np.concatenate(found._evidence.for_riders) - np.concatenate(found._evidence.for_drivers)
    if np.abs(width).max(initial=0) <= _NARROW or certify(market, found):
        return found
    return refine(logit, found)
