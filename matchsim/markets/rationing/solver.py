"""Choose the method that suits a market's shocks."""

from matchsim.markets.rationing.certificates import certify
from matchsim.markets.rationing.general.equilibrium import solve_general
from matchsim.markets.rationing.logit.equilibrium import LogitMarket, is_narrow, refine, solve_logit
from matchsim.markets.rationing.market import Market, has_shocks, is_logit
from matchsim.markets.rationing.results import Equilibrium, SinglesBracket
from matchsim.markets.rationing.stable import solve_stable
from matchsim.markets.rationing.validation import require_word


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
    if isinstance(found._evidence, SinglesBracket):
        if is_narrow(found._evidence) or certify(market, found):
            return found
    elif algorithm == "deferred_acceptance":
        return found
    # Exact ties can take twice the digits.
    for depth in (1, 2):
        refined = refine(logit, found, depth)
        if refined and certify(market, refined):
            return refined
    return found
