"""The certificate of an equilibrium under a policy, from the true values and reserves.

A seller sells only if it keeps its reserve, and one with a unit left can cut its price no further,
because of the floor or of what it would keep. It stays out only if the ceiling leaves it too
little. Prices lie between the floor and the ceiling. Only the ceiling rations: by a wait, which
buyers add to the price, or by lots, so that a buyer who wants a seller finds a luckier one there.
"""

import math
from dataclasses import replace

import numpy as np

from matchsim.markets import network
from matchsim.markets.common.arrays import Bools, Floats
from matchsim.markets.common.certificate import Certificate
from matchsim.markets.common.policy import Policy
from matchsim.markets.network import Market
from matchsim.markets.network.policy.solver import Equilibrium

# The share of its terms by which what a seller keeps may be off through rounding.
_ROUNDING = 1e-14


def certify(market: Market, policy: Policy, found: Equilibrium) -> Certificate:
    """Check the policy's definition of equilibrium, and that no price can fall or rise."""
    acting, result = found.acting, found.result
    if policy == Policy() and acting is market:
        paid = replace(result, min_prices=found.min_prices, max_prices=found.max_prices)
        return network.certify(market, paid)
    if not _same_agents(market, policy, acting) or any(
        np.shape(prices) != (market.sellers,) for prices in (found.min_prices, found.max_prices)
    ):
        return Certificate(("The answer's links, values or sellers are not the market's.",))
    # Buyers hold what is best at price plus wait, and a seller with a unit left asks its least.
    if not (stable := network.certify(acting, result)):
        return stable
    faults = _check_sellers(market, policy, acting)
    out = acting.reserves > policy.ceiling
    if market.has_capacities:
        out |= market.capacities[1] == 0
    for end, paid, shadow in (
        ("minimum", found.min_prices, result.min_prices),
        ("maximum", found.max_prices, result.max_prices),
    ):
        rationed = (paid == policy.ceiling) & (shadow > paid)
        lawful = np.where(out, np.isnan(paid), (policy.floor <= paid) & (paid <= policy.ceiling))
        faults[f"has a {end} price that the floor or the ceiling forbids"] = ~lawful
        faults[f"rations below the ceiling at its {end} price"] = ~(out | rationed) & (
            paid != shadow
        )
        if policy.rations_by_lottery:
            envied = _envied(market, policy, found, paid)
            faults[f"at its {end} price is wanted by a buyer whom the lottery did not refuse"] = (
                envied
            )
    return Certificate(
        tuple(f"Seller {wrong.argmax()} {fault}." for fault, wrong in faults.items() if wrong.any())
    )


def _same_agents(market: Market, policy: Policy, acting: Market) -> bool:
    if acting.values.shape != market.values.shape or acting.sellers != market.sellers:
        return False
    true = acting.values == market.values
    if policy.rations_by_lottery:
        true = np.where(market.values > policy.ceiling, acting.values > policy.ceiling, true)
    return bool(true.all()) and all(
        getattr(acting, name) is getattr(market, name)
        or np.array_equal(getattr(acting, name), getattr(market, name))
        for name in ("first_link", "link_seller", "by_pair")
    )


def _check_sellers(market: Market, policy: Policy, acting: Market) -> dict[str, Bools]:
    """Whether ``acting.reserves`` are the least lawful prices at which sellers lose nothing."""
    asked = np.minimum(acting.reserves, policy.ceiling)
    gain = (1 - policy.tax) * asked - policy.unit_tax - market.reserves
    margin: Floats | float = 0.0
    if policy.tax or policy.unit_tax:
        sizes = (1 + abs(policy.tax)) * np.abs(asked) + abs(policy.unit_tax)
        margin = _ROUNDING * sizes
    out = acting.reserves > policy.ceiling
    courted = acting.reserves < acting.values.max(initial=-math.inf)
    return {
        "would sell for less than its reserve, after tax": ~out & (gain < -margin),
        "could gain by asking less": ~out & (gain > margin) & (asked > policy.floor),
        "stays out, though the ceiling covers its reserve": out & (gain >= margin),
        "asks more than the ceiling, yet is in the market": out & courted,
    }


def _envied(market: Market, policy: Policy, found: Equilibrium, paid: Floats) -> Bools:
    """The sellers that some buyer prefers, but for those at the ceiling with a luckier buyer."""
    trades, luck = network.list_trades(market, found.result), found.acting.values
    wanted, offered = market.capacities
    # A buyer would take any seller below its dearest, or with a place left, below its value.
    outlay = np.full(market.buyers, -np.inf)
    np.maximum.at(outlay, trades.buyers, paid[trades.sellers])
    has_place = np.bincount(trades.buyers, minlength=market.buyers) < wanted
    outlay = np.where(has_place, market.values, outlay)
    wanting = paid[market.link_seller] < np.repeat(outlay, np.diff(market.first_link))
    wanting[trades.links] = False
    # The luck that a seller's buyers have at least, where it rations.
    bar = np.full(market.sellers, np.inf)
    np.minimum.at(bar, trades.sellers, luck[trades.buyers])
    sold_out = np.bincount(trades.sellers, minlength=market.sellers) == offered
    bar[~sold_out | (paid < policy.ceiling)] = -np.inf
    wanting &= bar[market.link_seller] < np.repeat(luck, np.diff(market.first_link))
    return np.bincount(market.link_seller[wanting], minlength=market.sellers) > 0
