"""The extreme prices for values by pair, from any stable outcome."""

import numpy as np

from matchsim.markets.common.arrays import Floats
from matchsim.markets.jit.heap import drop_first, push
from matchsim.markets.jit.kernels import kernel
from matchsim.markets.jit.positions import signed
from matchsim.markets.jit.sorting import descending_order
from matchsim.markets.network.by_pair.sides import Side


@kernel
def extreme_prices(buyers: Side, sellers: Side, lowest: bool) -> Floats:
    """Move every price as far as stability allows, fixing first those that move least.

    Each price is worked out afresh from the one that stops it, so earlier rounding is left behind.
    """
    count, sign = len(sellers.floors), -1.0 if lowest else 1.0
    prices = _direct_bounds(buyers, sellers, lowest)
    keys = np.empty(count + len(buyers.linked) + 1)
    items = np.empty(len(keys), np.uint32)
    moves = -sign * (prices - sellers.payoffs)
    sources = descending_order(moves, -np.inf)
    fixed = np.zeros(count, np.bool_)
    size = rank = 0
    while rank < count:
        if size and keys[0] < -moves[sources[rank]]:
            seller = items[0]
            drop_first(keys, items, size)
            size -= 1
        else:
            seller = sources[rank]
            rank += 1
        if fixed[seller]:
            continue
        fixed[seller] = True
        if sellers.partners[seller] >= 0:
            # Only rounding could carry a price beyond these.
            prices[seller] = min(max(prices[seller], sellers.floors[seller]), sellers.worth[seller])
        # A low price holds up those that its buyer could pay; a high one caps those who could come.
        side, agent = (
            (buyers, signed(sellers.partners[seller])) if lowest else (sellers, signed(seller))
        )
        if agent < 0:
            continue
        for link in range(side.first[agent], side.first[agent + 1]):
            bound = signed(side.linked[link] if lowest else buyers.partners[side.linked[link]])
            if bound < 0 or fixed[bound] or sellers.partners[bound] < 0:
                continue
            price = prices[seller] + sign * (
                sellers.worth[seller if lowest else bound] - side.values[link]
            )
            if sign * price < sign * prices[bound]:
                prices[bound] = price
                push(keys, items, size, sign * (price - sellers.payoffs[bound]), bound)
                size += 1
    return prices


@kernel
def _direct_bounds(buyers: Side, sellers: Side, lowest: bool) -> Floats:
    """From below, the reserve and the losers' values; from above, the winner's value."""
    prices = sellers.floors.copy()
    for buyer, home in enumerate(buyers.partners):
        if home >= 0 and not lowest:
            prices[home] = buyers.worth[buyer]
        elif home < 0 and lowest:
            for link in range(buyers.first[buyer], buyers.first[buyer + 1]):
                seller = buyers.linked[link]
                if sellers.partners[seller] >= 0:
                    prices[seller] = max(prices[seller], buyers.values[link])
    return prices
