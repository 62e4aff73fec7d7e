"""Checks of results against the definitions. They share no logic with the solvers."""

import numpy as np

from matchsim.markets.common.certificate import Certificate
from matchsim.markets.rationing.certificates.equilibrium import certify_equilibrium
from matchsim.markets.rationing.certificates.stability import certify_stability
from matchsim.markets.rationing.certificates.transfers import certify_transfers
from matchsim.markets.rationing.market import Market, has_shocks
from matchsim.markets.rationing.results import Equilibrium, Transfers


def certify(market: Market, result: Equilibrium | Transfers) -> Certificate:
    """Check a result of ``solve`` or of ``solve_with_transfers``.

    With shocks a small residual proves nothing, so the equilibrium must be enclosed by bounds that
    put matches and singles within 1e-6 of the type's mass, and waits and payoffs within 1e-6 of
    sigma or the largest payoff, whichever is greater. Without shocks the check of stability is
    exact. Welfare with transfers is within 1e-7 of its maximum, relatively.
    """
    if result.matches.shape != market.alpha.shape:
        return Certificate(("The result belongs to a market of another shape.",))
    # A wide bracket or a spoiled result may overflow; every check then fails, as it should.
    with np.errstate(all="ignore"):
        if isinstance(result, Transfers):
            return certify_transfers(market, result)
        if has_shocks(market):
            return certify_equilibrium(market, result)
        return certify_stability(market, result)
