"""The least and the greatest prices that keep a given matching, from any prices that do.

Each price has its own bounds, and each arc says ``price[head] >= price[tail] - gap``. How far a
price can move is then the length of a shortest path, counted in the arcs' slacks.
"""

from typing import NamedTuple

import numpy as np

from matchsim.markets.common.arrays import Floats, Ints
from matchsim.markets.jit.branchless import greater, lesser
from matchsim.markets.jit.heap import drop_first, push
from matchsim.markets.jit.kernels import hot, kernel
from matchsim.markets.jit.positions import Positions, unsigned
from matchsim.markets.network.links_by_seller import group_by_seller
from matchsim.markets.network.shortest_chains import shortest_chains

# Sweeps come in rounds of 1, 2, 4 and so on. Between these lengths, a round must halve the changes.
_FEW_SWEEPS, _MOST_SWEEPS = 2, 32


class Constraints(NamedTuple):
    tails: Positions
    heads: Positions
    gaps: Floats
    least: Floats
    most: Floats


class _Arcs(NamedTuple):
    """No price moves further than the slack beyond the move of the one that stops it."""

    stoppers: Positions
    stopped: Positions
    slacks: Floats


def price_ends(constraints: Constraints, prices: Floats, whole: bool) -> tuple[Floats, Floats]:
    """``whole`` says that all amounts are whole numbers, so that no sum is rounded."""
    tails, heads, gaps, least, most = constraints
    slacks, falls, rises = _leeway(constraints, prices)
    down, up = _Arcs(tails, heads, slacks), _Arcs(heads, tails, slacks)
    if whole:
        lowest = np.subtract(prices, _shorten(down, falls), out=falls)
        return lowest, np.add(prices, _shorten(up, rises), out=rises)
    lowest = _work_out(down, gaps, -1.0, least, most, falls, _shorten(down, falls.copy()))
    highest = _work_out(up, gaps, 1.0, most, least, rises, _shorten(up, rises.copy()))
    return lowest, np.maximum(highest, lowest)


@kernel
def may_tie(
    constraints: Constraints, lowest: Floats, highest: Floats, partners: Ints, noise: float
) -> bool:
    """False only if no other matching is as good.

    Another would differ along a chain of indifferent agents. One that has two ends leaves the
    prices on it no range. A closed one holds some minimum price up for a second reason.
    """
    tails, heads, gaps, least, _ = constraints
    reasons = pinned = 0
    for arc in range(len(gaps)):
        reasons += gaps[arc] + (lowest[heads[arc]] - lowest[tails[arc]]) <= noise
    for agent in range(len(lowest)):
        reasons += lowest[agent] <= least[agent] + noise
        pinned += (highest[agent] <= lowest[agent] + noise) & (partners[agent] >= 0)
    return pinned > 0 or reasons != len(lowest)


@kernel
def _leeway(constraints: Constraints, prices: Floats) -> tuple[Floats, Floats, Floats]:
    """Each arc's slack, and how far each price is from its two bounds."""
    tails, heads, gaps, least, most = constraints
    slacks, falls, rises = np.empty(len(gaps)), np.empty(len(prices)), np.empty(len(prices))
    for agent in range(len(prices)):
        falls[agent] = abs(prices[agent] - least[agent])
        rises[agent] = abs(most[agent] - prices[agent])
    for arc, gap in enumerate(gaps):
        slacks[arc] = greater(gap + (prices[heads[arc]] - prices[tails[arc]]), 0.0)
    return slacks, falls, rises


@kernel
def _shorten(arcs: _Arcs, moves: Floats) -> Floats:
    """Cut the moves down to what the arcs allow, in place."""
    count = len(arcs.slacks)
    left = _Arcs(np.empty(count, np.uint32), np.empty(count, np.uint32), np.empty(count))
    # Sweeps settle a random network with no wrong branch; a heap keeps long chains linear.
    shortened, before, sweeps = count, np.inf, 1
    while (sweeps <= _FEW_SWEEPS or 2 * shortened < before) and sweeps <= _MOST_SWEEPS:
        before = shortened
        for _ in range(sweeps):
            shortened = _sweep(arcs, count, moves)
            if not shortened:
                return moves
        count, arcs, sweeps = _drop_idle(arcs, count, moves, left), left, 2 * sweeps
    _nearest_first(arcs, count, moves)
    return moves


@hot
def _sweep(arcs: _Arcs, count: int, moves: Floats) -> int:
    """Apply each arc once. Returns how many shortened a move."""
    stoppers, stopped, slacks = arcs
    shortened = 0
    for arc in range(count):
        after, move = moves[stoppers[arc]] + slacks[arc], moves[stopped[arc]]
        moves[stopped[arc]] = lesser(after, move)
        shortened += after < move
    return shortened


@hot
def _drop_idle(arcs: _Arcs, count: int, moves: Floats, left: _Arcs) -> int:
    """Copy the arcs that may yet shorten a move to ``left``. Returns how many."""
    stoppers, stopped, slacks = arcs
    kept = 0
    for arc in range(count):
        stopper, other, slack, place = stoppers[arc], stopped[arc], slacks[arc], unsigned(kept)
        kept += slack < moves[other]
        left.stoppers[place], left.stopped[place], left.slacks[place] = stopper, other, slack
    return kept


@kernel
def _nearest_first(arcs: _Arcs, count: int, moves: Floats) -> None:
    """Dijkstra's algorithm, from every price at once."""
    stoppers, stopped, slacks = arcs
    first, order = group_by_seller(stoppers[:count], np.arange(count, dtype=np.uint32), len(moves))
    keys, items, size = np.empty(2 * count + 1), np.empty(2 * count + 1, np.uint32), 0
    pending = order
    while True:
        for arc in pending:
            other, after = stopped[arc], moves[stoppers[arc]] + slacks[arc]
            if after < moves[other]:
                moves[other] = after
                push(keys, items, size, after, other)
                size += 1
        if not size:
            return
        stopper = items[0]
        stop = first[stopper + 1] if keys[0] == moves[stopper] else first[stopper]
        pending = order[first[stopper] : stop]
        drop_first(keys, items, size)
        size -= 1


@kernel
def _work_out(
    arcs: _Arcs,
    gaps: Floats,
    sign: float,
    bounds: Floats,
    far_bounds: Floats,
    to_bounds: Floats,
    moves: Floats,
) -> Floats:
    """Each price afresh from the one that stops it, so that earlier rounding is left behind."""
    stoppers, stopped, slacks = arcs
    binding, count = np.empty(len(gaps), np.uint32), 0
    for arc, slack in enumerate(slacks):
        binding[unsigned(count)] = arc
        count += moves[stoppers[arc]] + slack == moves[stopped[arc]]
    binding = binding[:count]
    reached, arc_into = shortest_chains(stoppers[binding], stopped[binding], moves == to_bounds)
    ends = bounds.copy()
    for agent in reached:
        stop = binding[arc_into[agent]]
        # Only rounding could carry a price beyond its bounds.
        price = lesser(sign * ends[stoppers[stop]] + gaps[stop], sign * bounds[agent])
        ends[agent] = sign * greater(price, sign * far_bounds[agent]) + 0.0
    return ends
