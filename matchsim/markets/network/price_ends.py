"""The least and the greatest prices that keep a given matching, from any prices that do.

Each price has its own bounds, and each arc says ``price[head] >= price[tail] - gap``. How far a
price can move is then the length of a shortest path, counted in the arcs' slacks.
"""

from typing import NamedTuple

import numpy as np

from matchsim.markets.common.arrays import Floats, Ints
from matchsim.markets.jit.heap import drop_first, push
from matchsim.markets.jit.kernels import kernel
from matchsim.markets.jit.positions import Positions, unsigned
from matchsim.markets.jit.sorting import descending_order
from matchsim.markets.network.links_by_seller import group_by_seller

# Sweeps come in rounds of 1, 2, 4 and so on. Between these lengths, a round must halve the changes.
_FEW_SWEEPS, _MOST_SWEEPS = 2, 32


class Constraints(NamedTuple):
    tails: Positions
    heads: Positions
    gaps: Floats
    least: Floats
    most: Floats


def price_ends(constraints: Constraints, prices: Floats) -> tuple[Floats, Floats]:
    tails, heads, gaps, least, most = constraints
    lowest = _move(tails, heads, gaps, -1.0, prices, least, most)
    highest = _move(heads, tails, gaps, 1.0, prices, most, least)
    return lowest, np.maximum(highest, lowest)


class _Arcs(NamedTuple):
    """Those that may still stop a price."""

    stoppers: Positions
    stopped: Positions
    slacks: Floats
    numbers: Positions


@kernel
def _move(
    stoppers: Positions,
    stopped: Positions,
    gaps: Floats,
    sign: float,
    prices: Floats,
    bounds: Floats,
    far_bounds: Floats,
) -> Floats:
    """Move every price toward its bound, down if ``sign`` is -1, as far as the arcs allow."""
    moves, stopped_by = np.abs(bounds - prices), np.full(len(prices), -1, np.int32)
    most = len(gaps)
    arcs = _Arcs(
        np.empty(most, np.uint32),
        np.empty(most, np.uint32),
        np.empty(most),
        np.empty(most, np.uint32),
    )
    count = 0
    for arc in range(most):
        stopper, other, place = stoppers[arc], stopped[arc], unsigned(count)
        slack = max(gaps[arc] + sign * (prices[stopper] - prices[other]), 0.0)
        arcs.stoppers[place], arcs.stopped[place] = stopper, other
        arcs.slacks[place], arcs.numbers[place] = slack, arc
        count += slack < moves[other]
    # Sweeps settle a random network with hardly a wrong branch; a heap keeps long chains linear.
    shortened, before, sweeps = count, np.inf, 1
    while (
        shortened and (sweeps <= _FEW_SWEEPS or 2 * shortened < before) and sweeps <= _MOST_SWEEPS
    ):
        before = shortened
        for _ in range(sweeps):
            shortened = _sweep(arcs, count, moves, stopped_by) if shortened else 0
        count, sweeps = _drop_idle(arcs, count if shortened else 0, moves), 2 * sweeps
    if shortened:
        _nearest_first(arcs, count, moves, stopped_by)
    return _work_out(stoppers, gaps, sign, bounds, far_bounds, stopped_by)


@kernel
def _sweep(arcs: _Arcs, count: int, moves: Floats, stopped_by: Ints) -> int:
    """Apply each arc once. Returns how many shortened a move."""
    stoppers, stopped, slacks, numbers = arcs
    shortened = 0
    for arc in range(count):
        after = moves[stoppers[arc]] + slacks[arc]
        if after < moves[stopped[arc]]:
            moves[stopped[arc]], stopped_by[stopped[arc]] = after, numbers[arc]
            shortened += 1
    return shortened


@kernel
def _drop_idle(arcs: _Arcs, count: int, moves: Floats) -> int:
    """Keep the arcs whose slack is less than the move that they would stop. Returns how many."""
    stoppers, stopped, slacks, numbers = arcs
    kept = 0
    for arc in range(count):
        stopper, other, slack, number = stoppers[arc], stopped[arc], slacks[arc], numbers[arc]
        place = unsigned(kept)
        stoppers[place], stopped[place] = stopper, other
        slacks[place], numbers[place] = slack, number
        kept += slack < moves[other]
    return kept


@kernel
def _nearest_first(arcs: _Arcs, count: int, moves: Floats, stopped_by: Ints) -> None:
    """Dijkstra's algorithm, from every price at once."""
    places = np.arange(count, dtype=np.uint32)
    first, order = group_by_seller(arcs.stoppers[:count], places, len(moves))
    keys, items = np.empty(count + 1), np.empty(count + 1, np.uint32)
    unmoved = -moves
    sources = descending_order(unmoved, -np.inf)
    size = rank = 0
    while size or rank < len(sources):
        if size and (rank == len(sources) or keys[0] < -unmoved[sources[rank]]):
            stopper, reached = items[0], keys[0]
            drop_first(keys, items, size)
            size -= 1
        else:
            stopper, reached = sources[rank], -unmoved[sources[rank]]
            rank += 1
        if reached > moves[stopper]:
            continue
        for place in range(first[stopper], first[stopper + 1]):
            arc = order[place]
            other, after = arcs.stopped[arc], reached + arcs.slacks[arc]
            if after < moves[other]:
                moves[other], stopped_by[other] = after, arcs.numbers[arc]
                push(keys, items, size, after, other)
                size += 1


@kernel
def _work_out(
    stoppers: Positions,
    gaps: Floats,
    sign: float,
    bounds: Floats,
    far_bounds: Floats,
    stopped_by: Ints,
) -> Floats:
    """Each price afresh from the one that stops it, so that earlier rounding is left behind."""
    ends, chain = bounds.copy(), np.empty(len(bounds), np.uint32)
    for start in range(len(ends)):
        agent, length = unsigned(start), 0
        while stopped_by[agent] >= 0:
            chain[length], agent = agent, stoppers[unsigned(stopped_by[agent])]
            length += 1
        price = ends[agent]
        for place in range(length - 1, -1, -1):
            agent = chain[place]
            price += sign * gaps[unsigned(stopped_by[agent])]
            # Only rounding could carry a price beyond its bounds.
            price = sign * max(min(sign * price, sign * bounds[agent]), sign * far_bounds[agent])
            ends[agent], stopped_by[agent] = price, -1
    return ends
