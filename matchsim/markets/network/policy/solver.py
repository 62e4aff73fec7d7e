"""A policy's equilibrium, as the stable outcome of a market with other reserves and values."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from numpy.random import Generator

from matchsim.errors import InputError
from matchsim.markets import network
from matchsim.markets.common.arrays import Floats
from matchsim.markets.common.policy import Policy
from matchsim.markets.network import Market, Result
from matchsim.markets.network.policy.floor_lottery import solve_at_floor


@dataclass(frozen=True, eq=False)
class Equilibrium:
    """Who trades under a policy, and what buyers pay.

    Attributes
    ----------
    acting
        The market as agents act in it. Its reserves are the least prices that sellers may take.
        Under a lottery, its values above the ceiling rank the buyers by their luck.
    result
        A stable outcome of ``acting``. What its prices have above the ceiling is the wait, or the
        luck that a buyer needs.
    min_prices, max_prices : (sellers,) float64
        What buyers pay. NaN for a seller who stays out, since the ceiling is too low for it.
    tie_decided
        Whether lots chose among sellers tied at the floor.
    """

    acting: Market
    result: Result
    min_prices: Floats
    max_prices: Floats
    tie_decided: bool = False


def solve(
    market: Market,
    policy: Policy,
    lots: Callable[[str], Generator],
    solver: Callable[[Market], Result] = network.solve,
) -> Equilibrium:
    """The equilibrium, at both ends of its prices.

    Parameters
    ----------
    lots
        Gives the generator of a lottery by its name: "floor" or "ceiling".
    solver
        Finds a market's stable outcome.
    """
    if policy == Policy():
        result = solver(market)
        return Equilibrium(market, result, result.min_prices, result.max_prices)
    break_even = policy.break_even(market.reserves)
    reserves, values = np.maximum(break_even, policy.floor), market.values
    if policy.rations_by_lottery:
        if market.by_pair:
            raise InputError("A lottery at the ceiling needs one value for each buyer.")
        luck = 1 + lots("ceiling").random(market.buyers)
        ranked = policy.ceiling + (1 + abs(policy.ceiling)) * luck
        values = np.where(values > policy.ceiling, ranked, values)
    stays_out = reserves > policy.ceiling
    if stays_out.any():
        reserves[stays_out] = max(values.max(initial=-math.inf), reserves.max())
    acting, tie_decided = replace(market, values=values, reserves=reserves), False
    if (break_even < policy.floor).any():
        luck = lots("floor").random(market.sellers)
        result, tie_decided = solve_at_floor(acting, policy.floor, luck, solver)
    else:
        result = solver(acting)
    ends = [result.min_prices, result.max_prices]
    if policy.ceiling < math.inf:
        ends = [np.where(stays_out, np.nan, np.minimum(end, policy.ceiling)) for end in ends]
    return Equilibrium(acting, result, ends[0], ends[1], tie_decided)
