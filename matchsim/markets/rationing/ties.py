"""Ties in a market without shocks: who wins them, and whether that mattered."""

from typing import NamedTuple

import numpy as np

from matchsim.markets.common.arrays import Bools, Floats, Ints
from matchsim.markets.rationing.market import Market
from matchsim.markets.rationing.results import Equilibrium
from matchsim.markets.rationing.stable import solve_stable


class TieOrder(NamedTuple):
    """Each side's types, listed so that an earlier one wins a tie."""

    riders: Ints
    drivers: Ints


def tie_decided(market: Market, result: Equilibrium, proposer: str, order: TieOrder) -> bool:
    """Whether another order is seen to give another matching.

    One does if some pair would as gladly match more, as it blocks once both win their ties. A tie
    may also have set off a chain of rejections and left no such trace, so the reverse is tried too.
    """
    riders_willing = _willing(market.alpha, result.matches, result.rider_payoffs)
    drivers_willing = _willing(market.gamma.T, result.matches.T, result.driver_payoffs)
    if (riders_willing & drivers_willing.T).any():
        return True
    reverse = solve_stable(market, proposer, (order.riders[::-1], order.drivers[::-1]))
    return not np.array_equal(reverse.matches, result.matches)


def _willing(utility: Floats, matches: Ints, payoffs: Floats) -> Bools:
    """Whether each type (rows) has somebody who would lose nothing by moving to each partner."""
    willing = (utility >= payoffs[:, None]) & (utility > 0)
    worst = (utility == payoffs[:, None]) & (matches > 0)
    return willing & ~(worst & (worst.sum(axis=1) == 1)[:, None])
