"""CRRA utility in kernels: its tangents, and the prices that a forest implies."""

from typing import NamedTuple

import numpy as np

from matchsim.markets.common.arrays import Floats, Ints
from matchsim.markets.housing.solvers.game_tree import NOBODY, Lines, slope_of
from matchsim.markets.jit.kernels import hot, kernel

# A hundredth of the certificate's tolerance.
_TOLERANCE = 1e-11


class Curves(NamedTuple):
    """A CRRA market's arrays. ``power`` is gamma - 1. Without a ceiling, it is infinite."""

    gains: Floats
    wealth: Floats
    reserves: Floats
    power: float
    ceiling: float
    waiting_slopes: Floats


@hot
def _cost(curves: Curves, buyer: int, price: float) -> float:
    wealth, power = curves.wealth[buyer], curves.power
    paid = min(price, curves.ceiling)
    if paid >= wealth:
        return np.inf
    fall = -np.log1p(-paid / wealth)
    cost = wealth * (np.expm1(power * fall) / power if power else fall)
    return cost + curves.waiting_slopes[buyer] * (price - paid)


@hot
def _price_costing(curves: Curves, buyer: int, cost: float) -> float:
    wealth, power = curves.wealth[buyer], curves.power
    if power * cost <= -wealth:
        price = -np.inf if power > 0 else wealth
    else:
        price = -wealth * np.expm1(
            -(np.log1p(power * cost / wealth) / power if power else cost / wealth)
        )
    if price <= curves.ceiling:
        return price
    waiting = cost - _cost(curves, buyer, curves.ceiling)
    return curves.ceiling + waiting / curves.waiting_slopes[buyer]


@hot
def _touch(curves: Curves, lines: Lines, buyer: int, house: int, price: float) -> None:
    """Lay a pair's line against its utility at the money paid, or at the buyer's limit if lower."""
    gain, wealth = curves.gains[buyer, house], curves.wealth[buyer]
    paid = min(price, curves.ceiling)
    left = gain - _cost(curves, buyer, paid)
    if not left > 0:
        paid, left = min(_price_costing(curves, buyer, gain), wealth * (1 - 1e-15)), 0.0
    slope = min((1 - paid / wealth) ** (-1 - curves.power), 1e150)
    reachable = paid >= curves.reserves[house]
    lines.height[buyer, house] = left + slope * paid if reachable else -np.inf
    lines.slope[buyer, house] = slope if reachable else 1.0


@hot
def _might_give(
    curves: Curves, lines: Lines, buyer: int, house: int, price: float, utility: float
) -> bool:
    paid = min(price, curves.ceiling)
    line = lines.height[buyer, house] - lines.slope[buyer, house] * paid
    return line - curves.waiting_slopes[buyer] * (price - paid) >= utility


@kernel
def retouch(curves: Curves, lines: Lines, prices: Floats, house_of: Ints, reach: float) -> float:
    """Renew the tangents that matter within ``reach`` of some prices. Gives the worst envy.

    Utility is concave in the money paid, so an old tangent can only overstate it: a pair that its
    line rules out is ruled out, and most need no power.
    """
    worst = 0.0
    for buyer, own in enumerate(house_of):
        worth = cost = 0.0
        if own != NOBODY:
            price, worth = prices[own], curves.gains[buyer, own]
            cost = _cost(curves, buyer, price - _TOLERANCE * abs(price))
            if cost > worth:
                worst = max(worst, price - _price_costing(curves, buyer, worth), 1e-300)
                worth = cost = 0.0
        held = worth - cost - _TOLERANCE * abs(worth)
        for house, price in enumerate(prices):
            if _might_give(curves, lines, buyer, house, price - reach, held):
                _touch(curves, lines, buyer, house, price)
                if house != own and _might_give(curves, lines, buyer, house, price, held):
                    bearable = (curves.gains[buyer, house] - worth) + cost
                    bid = _price_costing(curves, buyer, bearable)
                    if bid > price + _TOLERANCE * abs(price):
                        worst = max(worst, bid - price)
    return worst


@kernel
def bend(curves: Curves, lines: Lines, prices: Floats, buyer_of: Ints, bent: Floats) -> None:
    """Move each raised price to where the curve gives its holder what the line gave."""
    for house, buyer in enumerate(buyer_of):
        if prices[house] > curves.reserves[house] and buyer != NOBODY:
            cost = curves.gains[buyer, house] - lines.height[buyer, house]
            cost += slope_of(lines, buyer, house) * prices[house]
            bent[house] = max(_price_costing(curves, buyer, cost), curves.reserves[house])


@kernel
def reprice(
    curves: Curves, lines: Lines, prices: Floats, house_of: Ints, buyer_of: Ints, greatest: bool
) -> Floats:
    """The prices that the forest of an extreme equilibrium of the lines generates on the curves.

    Prim's method finds the forest, as the links with least slack. A link is a buyer's indifference
    between a house and another, or staying out.
    """
    count = len(prices)
    slack, done = prices - curves.reserves, np.full(count, False)
    setter, other = np.full(count, NOBODY), np.full(count, NOBODY)
    for buyer, own in enumerate(house_of):
        if greatest and own != NOBODY:
            slack[own] = lines.height[buyer, own] / slope_of(lines, buyer, own) - prices[own]
            setter[own] = buyer
        elif not greatest and own == NOBODY:
            for house in range(count):
                gap = prices[house] - lines.height[buyer, house] / slope_of(lines, buyer, house)
                if gap < slack[house] and buyer_of[house] != NOBODY:
                    slack[house], setter[house] = gap, buyer
    generated = curves.reserves.copy()
    for _ in range(count):
        last = NOBODY
        for house in range(count):
            if not done[house] and (last == NOBODY or slack[house] < slack[last]):
                last = house
        done[last], buyer = True, setter[last]
        if buyer != NOBODY:
            cost = curves.gains[buyer, last]
            if other[last] != NOBODY:
                cost -= curves.gains[buyer, other[last]]
                cost += _cost(curves, buyer, generated[other[last]])
            generated[last] = max(generated[last], _price_costing(curves, buyer, cost))
        if buyer_of[last] == NOBODY and not greatest:
            continue
        for house in range(count):
            if not done[house] and buyer_of[house] != NOBODY:
                own, wanted = (house, last) if greatest else (last, house)
                gap = _lead(lines, prices, buyer_of[own], own, wanted)
                gap /= slope_of(lines, buyer_of[own], house)
                if gap < slack[house]:
                    slack[house], setter[house], other[house] = gap, buyer_of[own], last
    return generated


@hot
def _lead(lines: Lines, prices: Floats, buyer: int, own: int, other: int) -> float:
    dearer = (
        slope_of(lines, buyer, other) * prices[other] - slope_of(lines, buyer, own) * prices[own]
    )
    return (lines.height[buyer, own] - lines.height[buyer, other]) + dearer
