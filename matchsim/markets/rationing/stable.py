"""The stable matching of types with whole masses and no shocks, best for the proposers.

This is Baïou and Balinski's stable allocation problem. Each proposer points to the best receiver
that would take more of it, and each full receiver to the worst proposer that it holds. Pushing as
much as fits along such a path or cycle empties a pair for good, fills a receiver or finishes a
proposer, so the number of pushes does not grow with the masses.
"""

import math
from typing import NamedTuple

import numpy as np

from matchsim.markets.common.arrays import UNMATCHED, Floats, Ints
from matchsim.markets.jit.kernels import inlined, kernel
from matchsim.markets.rationing.market import Market
from matchsim.markets.rationing.results import Equilibrium

_UNSORTED = -1
# A proposer finds its first few choices by scanning, and only then pays for a heap.
_SCANS = 4


class _Heaps(NamedTuple):
    """A heap of partners for each type."""

    items: Ints
    sizes: Ints


class _State(NamedTuple):
    wish: Floats  # (P, R): the proposer's utility
    welcome: Floats  # (P, R): the receiver's utility
    matches: Ints
    room: Ints
    options: _Heaps  # each proposer's, the best on top
    held: _Heaps  # each receiver's, the worst on top
    choice: Ints
    scans: Ints
    #: A full receiver's utility from the worst proposer that it holds, and who that is.
    bar: Floats
    worst: Ints


def solve_stable(market: Market, proposer: str, order: tuple[Ints, Ints] | None) -> Equilibrium:
    """A tie goes to the type that ``order`` lists first, or else to the lower index."""
    riders, drivers = market.riders.astype(np.int64), market.drivers.astype(np.int64)
    alpha, gamma = market.alpha, market.gamma
    rows, columns = order or (np.arange(len(riders)), np.arange(len(drivers)))
    if order:
        alpha, gamma = (u.take(rows, axis=0).take(columns, axis=1) for u in (alpha, gamma))
    if proposer == "riders":
        xs, ys, amounts, pushes = _match(alpha, gamma, riders[rows], drivers[columns])
    else:
        ys, xs, amounts, pushes = _match(gamma.T, alpha.T, drivers[columns], riders[rows])
    xs, ys = rows[xs], columns[ys]
    alpha, gamma = market.alpha[xs, ys], market.gamma[xs, ys]
    single_riders, rider_payoffs = _side(riders, xs, amounts, alpha)
    single_drivers, driver_payoffs = _side(drivers, ys, amounts, gamma)

    def spread(values: np.ndarray) -> np.ndarray:
        matrix = np.zeros(market.alpha.shape, dtype=values.dtype)
        # Pages that are never written cost no memory.
        used = values != 0
        matrix[xs[used], ys[used]] = values[used]
        return matrix

    return Equilibrium(
        matches=spread(amounts),
        rider_waits=spread(alpha - rider_payoffs[xs]),
        driver_waits=spread(gamma - driver_payoffs[ys]),
        single_riders=single_riders,
        single_drivers=single_drivers,
        rider_payoffs=rider_payoffs,
        driver_payoffs=driver_payoffs,
        log_exponential_loss=math.nan,
        steps=pushes,
    )


def _side(masses: Ints, who: Ints, amounts: Ints, utilities: Floats) -> tuple[Ints, Floats]:
    """Singles and payoffs. Everybody queues until they fare like the worst off of their type."""
    singles, payoffs = masses.copy(), np.full(len(masses), np.inf)
    np.subtract.at(singles, who, amounts)
    np.minimum.at(payoffs, who, utilities)
    payoffs[singles > 0] = 0
    payoffs[masses == 0] = np.nan
    return singles, payoffs


def _match(
    wish: Floats, welcome: Floats, proposers: Ints, receivers: Ints
) -> tuple[Ints, Ints, Ints, int]:
    """The matched proposers, their receivers, the amounts, and the number of pushes."""
    rows, columns = wish.shape
    state = _State(
        np.require(wish, requirements=["C", "W"]),
        np.require(welcome, requirements=["C", "W"]),
        np.zeros((rows, columns), dtype=np.int64),
        receivers.copy(),
        _Heaps(np.empty((rows, columns), dtype=np.int32), np.full(rows, _UNSORTED)),
        _Heaps(np.empty((columns, rows), dtype=np.int32), np.zeros(columns, dtype=np.int64)),
        np.full(rows, UNMATCHED),
        np.zeros(rows, dtype=np.int64),
        np.where(receivers > 0, 0.0, np.inf),
        np.full(columns, UNMATCHED),
    )
    # The order changes nothing but the work: the most welcome proposers are seldom displaced.
    order = np.argsort(-welcome.max(axis=1, initial=0), kind="stable")
    pushes = _place_all(state, proposers, order)
    sizes = state.held.sizes
    ys = np.repeat(np.arange(columns), sizes)
    xs = state.held.items[ys, np.arange(len(ys)) - (np.cumsum(sizes) - sizes)[ys]]
    return xs, ys, state.matches[xs, ys], pushes


@inlined
def _better(utility: float, index: int, other_utility: float, other_index: int) -> bool:
    return utility > other_utility or (utility == other_utility and index < other_index)


@kernel
def _sift_down(heap: Ints, size: int, place: int, utility: Floats, best_on_top: bool) -> None:
    item = heap[place]
    while 2 * place + 1 < size:
        child = 2 * place + 1
        if child + 1 < size:
            left, right = heap[child], heap[child + 1]
            child += _better(utility[right], right, utility[left], left) == best_on_top
        if _better(utility[item], item, utility[heap[child]], heap[child]) == best_on_top:
            break
        heap[place], place = heap[child], child
    heap[place] = item


@kernel
def _new_choice(state: _State, x: int) -> int:
    """The best receiver that would take more of x, or UNMATCHED."""
    wish, welcome, bar, worst = state.wish[x], state.welcome[x], state.bar, state.worst
    if state.scans[x] < _SCANS:
        state.scans[x] += 1
        best, most = UNMATCHED, 0.0
        for y in range(len(wish)):
            if wish[y] > most and _better(welcome[y], x, bar[y], worst[y]):
                best, most = y, wish[y]
        return best
    heap, size = state.options.items[x], state.options.sizes[x]
    if size == _UNSORTED:
        size = 0
        for y in range(len(wish)):
            if wish[y] > 0 and _better(welcome[y], x, bar[y], worst[y]):
                heap[size] = y
                size += 1
        for place in range(size // 2 - 1, -1, -1):
            _sift_down(heap, size, place, wish, True)
    # A receiver only gets choosier, so one that refuses x now always will.
    while size > 0 and not _better(welcome[heap[0]], x, bar[heap[0]], worst[heap[0]]):
        size -= 1
        heap[0] = heap[size]
        _sift_down(heap, size, 0, wish, True)
    state.options.sizes[x] = size
    return heap[0] if size > 0 else UNMATCHED


@kernel
def _hold(held: _Heaps, welcome: Floats, y: int, x: int) -> None:
    heap, place = held.items[y], held.sizes[y]
    held.sizes[y] += 1
    while place > 0:
        above = heap[(place - 1) // 2]
        if _better(welcome[x, y], x, welcome[above, y], above):
            break
        heap[place], place = above, (place - 1) // 2
    heap[place] = x


@kernel
def _push(state: _State, path: Ints, amount: int) -> None:
    """Move ``amount`` of each proposer on the path to its choice, which sheds its worst."""
    matches, room, held, welcome = state.matches, state.room, state.held, state.welcome
    for x in path:
        y = state.choice[x]
        if matches[x, y] == 0:
            _hold(held, welcome, y, x)
        matches[x, y] += amount
        if room[y] > 0:
            room[y] -= amount
        else:
            matches[state.worst[y], y] -= amount
            if matches[state.worst[y], y] == 0:
                held.sizes[y] -= 1
                held.items[y, 0] = held.items[y, held.sizes[y]]
                _sift_down(held.items[y], held.sizes[y], 0, welcome[:, y], False)
        if room[y] == 0:
            state.worst[y] = held.items[y, 0]
            state.bar[y] = welcome[state.worst[y], y]


@kernel
def _place_all(state: _State, proposers: Ints, order: Ints) -> int:
    choice, bar, worst, room = state.choice, state.bar, state.worst, state.room
    welcome, matches = state.welcome, state.matches
    path, limit = np.empty(len(proposers), np.int64), np.empty(len(proposers), np.int64)
    last_seen = np.full(len(proposers), -1)
    spent = np.zeros(len(proposers), np.bool_)
    pushes = 0
    for first in order:
        left = proposers[first]
        while left > 0:
            x, length = first, 0
            while x != UNMATCHED and last_seen[x] != pushes and not spent[x]:
                y = choice[x]
                if y == UNMATCHED or not _better(welcome[x, y], x, bar[y], worst[y]):
                    y = choice[x] = _new_choice(state, x)
                    spent[x] = y == UNMATCHED
                if not spent[x]:
                    last_seen[x], path[length] = pushes, x
                    x = worst[y]
                    limit[length] = room[y] if x == UNMATCHED else matches[x, y]
                    length += 1
            if length == 0:
                break
            is_cycle = x != UNMATCHED and not spent[x]
            start = 0
            while is_cycle and path[start] != x:
                start += 1
            amount = limit[start] if is_cycle else left
            for step in range(start, length):
                amount = min(amount, limit[step])
            _push(state, path[start:length], amount)
            left -= 0 if is_cycle else amount
            pushes += 1
    return pushes
