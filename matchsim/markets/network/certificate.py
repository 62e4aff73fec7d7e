"""The certificate: stability, and that no price can fall or rise. Linear time, and no solver."""

import numpy as np

from matchsim.markets.arrays import Floats, Ints
from matchsim.markets.certificate import Certificate
from matchsim.markets.compiling import kernel
from matchsim.markets.network.market import Market, Result

TOLERANCE = 1e-12
SOUND, NOT_A_MATCHING, BELOW_RESERVE, UNSOLD_ABOVE_RESERVE, ABOVE_VALUE, BLOCKED, SLACK = range(7)


def certify(market: Market, result: Result) -> Certificate:
    """Check that the matching is stable at both price vectors, and that they are the extremes."""
    failures = []
    for name, prices in (("minimum", result.min_prices), ("maximum", result.max_prices)):
        fault, buyer, seller = _check(
            market.first_link, market.link_seller, market.link_values, market.reserves,
            result.buyer_of, prices, 1e-12, name == "minimum",
        )  # fmt: skip
        if fault:
            failures.append(f"The {name} prices fail ({fault}) at buyer {buyer}, seller {seller}.")
    return Certificate(tuple(failures))


@kernel
def check_min_prices(
    first_link: Ints,
    link_seller: Ints,
    values: Floats,
    reserves: Floats,
    buyer_of: Ints,
    prices: Floats,
) -> tuple[int, int, int]:
    """Check, for values by buyer, stability and that no price can fall. Kernels may call this.

    Returns the first fault (``SOUND``, which is 0, if there is none), its buyer and its seller.
    """
    link_values = np.empty(first_link[-1])
    for buyer in range(len(values)):
        link_values[first_link[buyer] : first_link[buyer + 1]] = values[buyer]
    return _check(first_link, link_seller, link_values, reserves, buyer_of, prices, 0.0, True)


@kernel
def _check(first_link, link_seller, values, reserves, buyer_of, prices, tolerance, lowest):  # type: ignore[no-untyped-def]
    buyers, sellers = len(first_link) - 1, len(reserves)
    seller_of = np.full(buyers, -1, np.int32)
    for seller in range(sellers):
        buyer = buyer_of[seller]
        if buyer >= buyers or (buyer >= 0 and seller_of[buyer] >= 0):
            return NOT_A_MATCHING, buyer, seller
        if not prices[seller] >= reserves[seller]:
            return BELOW_RESERVE, buyer, seller
        if buyer < 0 and prices[seller] != reserves[seller]:
            return UNSOLD_ABOVE_RESERVE, buyer, seller
        if buyer >= 0:
            seller_of[buyer] = seller
    last = np.full(sellers + 1, -1, np.int32)
    earlier = np.empty(len(values), np.int32)
    target = np.empty(len(values), np.int32)
    held = np.zeros(sellers, np.bool_)
    for buyer in range(buyers):
        own, worth, paid = seller_of[buyer], 0.0, 0.0
        if own >= 0:
            worth, paid = np.nan, prices[own]
            for link in range(first_link[buyer], first_link[buyer + 1]):
                if link_seller[link] == own:
                    worth = values[link]
            if np.isnan(worth):
                return NOT_A_MATCHING, buyer, own
            margin = tolerance * max(abs(worth), abs(paid))
            if not paid <= worth + margin:
                return ABOVE_VALUE, buyer, own
            if not lowest and paid >= worth - margin:
                held[own] = True
        for link in range(first_link[buyer], first_link[buyer + 1]):
            seller = link_seller[link]
            slack = (worth - values[link]) - (paid - prices[seller])
            margin = tolerance * max(abs(worth), abs(values[link]), abs(paid), abs(prices[seller]))
            if not slack >= -margin:
                return BLOCKED, buyer, seller
            if slack <= margin:
                if own >= 0:
                    tail, head = (own, seller) if lowest else (seller, own)
                    earlier[link], target[link], last[tail] = last[tail], head, link
                elif lowest:
                    held[seller] = True
    stack, size = np.empty(sellers, np.int32), 0
    for seller in range(sellers):
        at_reserve = prices[seller] - reserves[seller] <= tolerance * abs(reserves[seller])
        if held[seller] or (at_reserve if lowest else buyer_of[seller] < 0):
            held[seller], stack[size] = True, seller
            size += 1
    while size:
        size -= 1
        link = last[stack[size]]
        while link >= 0:
            if not held[target[link]]:
                held[target[link]], stack[size] = True, target[link]
                size += 1
            link = earlier[link]
    for seller in range(sellers):
        if not held[seller]:
            return SLACK, buyer_of[seller], seller
    return SOUND, -1, -1
