"""Caplin and Leahy's definitions, tried one by one on tiny log markets with no reserves."""

from collections.abc import Iterator, Sequence
from itertools import combinations, product

import numpy as np

from matchsim.markets.common.arrays import Bools, Floats, Ints
from matchsim.markets.housing import Equilibrium, Market

_ROUNDING = 1e-11


def subsets(members: Sequence[int]) -> Iterator[list[int]]:
    """All but the empty one."""
    for size in range(1, len(members) + 1):
        yield from map(list, combinations(members, size))


def allocations(shape: tuple[int, int]) -> Iterator[Ints]:
    for house_of in product(range(-1, shape[1]), repeat=shape[0]):
        sold = [house for house in house_of if house >= 0]
        if len(set(sold)) == len(sold):
            yield np.array(house_of)


def ga_structures(market: Market) -> Iterator[Equilibrium]:
    """Every allocation with every forest, at the prices that its indifferences generate."""
    # Staying out is a last house, free and worth nothing.
    worth = np.exp(np.pad(market.values, ((0, 0), (0, 1))))
    for house_of in allocations(market.shape):
        sold = house_of[house_of >= 0]
        for supporters in product(range(-1, market.shape[0]), repeat=len(sold)):
            waiting = {j: buyer for j, buyer in zip(sold, supporters, strict=True) if buyer >= 0}
            prices = np.zeros(market.shape[1] + 1)
            while ready := [j for j, buyer in waiting.items() if house_of[buyer] not in waiting]:
                house, buyer = ready[0], waiting.pop(ready[0])
                own, wealth = house_of[buyer], market.wealth[buyer]
                left = (wealth - prices[own]) * worth[buyer, own] / worth[buyer, house]
                prices[house] = wealth - left
            if not waiting and prices.min() >= -_ROUNDING:
                yield Equilibrium(prices[:-1], house_of)


def is_envy_free(market: Market, point: Equilibrium) -> bool:
    return bool(_best(market, point.prices)[np.arange(market.shape[0]), point.house_of].all())


def meets_theorem_2(market: Market, prices: Floats) -> bool:
    """No set of buyers wants too few houses, and each set of priced houses has buyers to spare."""
    best = _best(market, prices)
    wants, must_buy = best[:, :-1], np.flatnonzero(~best[:, -1]).tolist()
    priced = np.flatnonzero(prices > _ROUNDING).tolist()
    return all(wants[group].any(axis=0).sum() >= len(group) for group in subsets(must_buy)) and all(
        wants[:, group].any(axis=1).sum() > len(group) for group in subsets(priced)
    )


def _best(market: Market, prices: Floats) -> Bools:
    """Each buyer's best options, with staying out last."""
    worth = np.exp(np.pad(market.values, ((0, 0), (0, 1))))
    utility = worth * (market.wealth[:, None] - np.append(prices, 0))
    return utility >= utility.max(axis=1, keepdims=True) - _ROUNDING
