"""The agents in a row from left to right, which is how every solver sees a market."""

from typing import NamedTuple

import numpy as np

from matchsim.markets.common.arrays import Bools, Floats, Ints
from matchsim.markets.jit.kernels import hot, kernel
from matchsim.markets.jit.sorting import descending_order
from matchsim.markets.spatial.decay import Curve, farthest, worth
from matchsim.markets.spatial.market import Market

# As shares of the best pair's surplus: one that no sum with it can register, and a gain that
# rounding alone does not produce.
NEGLIGIBLE = 1e-15
NOISE = 1e-13


class Line(NamedTuple):
    """Agents by rank: left to right, and at one location sellers first, in the market's order.

    Solvers give a matching as ``partner``: for each rank, the rank of its partner or -1.
    """

    location: Floats
    is_buyer: Bools
    #: Each rank's position among the market's sellers and then its buyers.
    agent: Ints
    sellers: int
    curve: Curve
    one_way: bool
    #: The reach, or less where the surplus beyond is negligible.
    horizon: float
    #: An amount of surplus that may be mere rounding.
    noise: float


def line_up(market: Market) -> Line:
    agent = descending_order(-market._ticks, -np.inf).astype(np.int64)
    sellers, curve, one_way = len(market.sellers), market._curve, market.one_way
    location, is_buyer = market._ticks[agent], agent >= sellers
    best = worth(_closest_pair(location, is_buyer, one_way), curve)
    # Subtracting leaves errors in proportion to what was subtracted, however little remains.
    size = max(best, 0.05 * (worth(0.0, curve) + curve.cost)) if curve.reach < np.inf else best
    horizon = curve.reach if curve.reach < np.inf else farthest(curve, NEGLIGIBLE * best)
    return Line(location, is_buyer, agent, sellers, curve, one_way, horizon, NOISE * size)


@hot
def may_match(left_buys: bool, right_buys: bool, one_way: bool) -> bool:
    return (left_buys != right_buys) & (right_buys | (not one_way))


@kernel
def _closest_pair(location: Floats, is_buyer: Bools, one_way: bool) -> float:
    closest = np.inf
    for right in range(1, len(location)):
        allowed = may_match(is_buyer[right - 1], is_buyer[right], one_way)
        closest = min(closest, location[right] - location[right - 1] if allowed else np.inf)
    return closest


def windows(line: Line) -> tuple[Ints, Ints, Ints, Ints]:
    """Ranks of the sellers and of the buyers, and the slice of buyers within each seller's horizon.

    Seller ``sellers[i]`` can trade with ``buyers[first[i]:stop[i]]``.
    """
    sellers, buyers = np.flatnonzero(~line.is_buyer), np.flatnonzero(line.is_buyer)
    behind = min(line.horizon, 0.0) if line.one_way else line.horizon
    first, stop = _slices(line.location[sellers], line.location[buyers], behind, line.horizon)
    return sellers, buyers, first, stop


@kernel
def _slices(sellers: Floats, buyers: Floats, behind: float, ahead: float) -> tuple[Ints, Ints]:
    first, stop = np.empty(len(sellers), np.int64), np.empty(len(sellers), np.int64)
    low = high = 0
    for seller in range(len(sellers)):
        while low < len(buyers) and sellers[seller] - buyers[low] > behind:
            low += 1
        while high < len(buyers) and buyers[high] - sellers[seller] <= ahead:
            high += 1
        first[seller], stop[seller] = low, max(low, high)
    return first, stop


@kernel
def match_surplus(line: Line, partner: Ints) -> Floats:
    """The surplus of each rank's match."""
    location, surplus = line.location, np.zeros(len(partner))
    for left, right in enumerate(partner):
        if right > left:
            surplus[left] = surplus[right] = worth(location[right] - location[left], line.curve)
    return surplus


@kernel
def link(partner: Ints, one: int, other: int) -> None:
    """Match two ranks. If ``other`` is -1, ``one`` becomes single."""
    partner[one] = other
    if other >= 0:
        partner[other] = one
