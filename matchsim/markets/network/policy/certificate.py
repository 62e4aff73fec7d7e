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
from matchsim.markets.common.arrays import Bools, Floats, Ints
from matchsim.markets.common.certificate import Certificate
from matchsim.markets.common.policy import Policy
from matchsim.markets.jit.branchless import greater, lesser
from matchsim.markets.jit.kernels import kernel
from matchsim.markets.jit.positions import Positions
from matchsim.markets.network import Market
from matchsim.markets.network.policy.solver import Equilibrium

# The share of its terms by which what a seller keeps may be off through rounding.
_ROUNDING = 1e-14


def certify(market: Market, policy: Policy, found: Equilibrium) -> Certificate:
    """Check the policy's definition of equilibrium, and that no price can fall or rise."""
    acting, result = found.acting, found.result
    if policy == Policy() and acting is market:
        as_paid = replace(result, min_prices=found.min_prices, max_prices=found.max_prices)
        return network.certify(market, as_paid)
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
    if policy.rations_by_lottery:
        trades = network.list_trades(market, result).links
        links = market.link_buyer.view(np.uint32), market.link_seller.view(np.uint32)
        lottery = (*links, market.values, market.capacities, trades, acting.values)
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
            envied = _envied(*lottery, paid, float(policy.ceiling))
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
        for name in ("first_link", "link_seller", "by_pair", "buyer_capacity", "seller_capacity")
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


@kernel
def _envied(
    link_buyer: Positions,
    link_seller: Positions,
    values: Floats,
    capacities: tuple[Ints, Ints],
    trades: Ints,
    luck: Floats,
    paid: Floats,
    ceiling: float,
) -> Bools:
    """The sellers that some buyer prefers, but for those sold out to the luckier at the ceiling."""
    places, units = capacities[0].copy(), capacities[1].copy()
    dearest, least_luck = np.full(len(places), -np.inf), np.full(len(units), np.inf)
    is_unused = np.ones(len(link_buyer), np.bool_)
    for link in trades:
        buyer, seller, is_unused[link] = link_buyer[link], link_seller[link], False
        places[buyer] -= 1
        units[seller] -= 1
        dearest[buyer] = greater(dearest[buyer], paid[seller])
        least_luck[seller] = lesser(least_luck[seller], luck[buyer])
    least_luck = np.where((units != 0) | (paid < ceiling), -np.inf, least_luck)
    outlays, envied = np.where(places != 0, values, dearest), np.zeros(len(units), np.bool_)
    for link, seller in enumerate(link_seller):
        buyer = link_buyer[link]
        is_open = (least_luck[seller] < luck[buyer]) & is_unused[link]
        envied[seller] |= is_open & (paid[seller] < outlays[buyer])
    return envied
