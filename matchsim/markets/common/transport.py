"""The transport problem on a list of pairs, in whole masses, by successive shortest paths.

Senders enter one at a time. A search finds the least fall in the newcomer's payoff that opens a
chain of moves to a receiver with room, or to a sender who would as soon stay single. Payoffs move
by that much, and as much mass as fits goes along the chain.
"""

import heapq
from typing import NamedTuple

import numpy as np

from matchsim.markets.common.arrays import Floats, Ints
from matchsim.markets.jit.kernels import kernel

# Chains for each type. A few is usual, but no bound is known that ignores the masses.
_BUDGET = 200
_NONE = -1


class _Graph(NamedTuple):
    """Types are numbered with the senders first. Each lists its pairs from ``first`` on."""

    first: Ints
    pairs: Ints
    sender: Ints
    receiver: Ints
    surplus: Floats


def ship(
    sender: Ints, receiver: Ints, surplus: Floats, senders: Floats, receivers: Floats
) -> tuple[Ints, Floats, Floats] | None:
    """Each pair's best amount, and the senders' and the receivers' payoffs; None if over budget."""
    masses = np.append(senders, receivers).astype(np.int64)
    receiver = receiver + len(senders)
    ends = np.append(sender, receiver)
    first = np.append(0, np.cumsum(np.bincount(ends, minlength=len(masses))))
    pairs = np.argsort(ends, kind="stable") % len(surplus)
    graph = _Graph(first, pairs, np.ascontiguousarray(sender), receiver, surplus)
    amounts, payoffs = np.zeros(len(surplus), dtype=np.int64), np.zeros(len(masses))
    if not _place_all(graph, len(senders), masses, amounts, payoffs, _BUDGET * len(masses)):
        return None
    return amounts, payoffs[: len(senders)], payoffs[len(senders) :]


@kernel
def _place_all(
    graph: _Graph, senders: int, left: Ints, amounts: Ints, payoffs: Floats, budget: int
) -> bool:
    first, pairs, sender, receiver, surplus = graph
    distance, via = np.full(len(left), np.inf), np.full(len(left), _NONE)
    for source in range(senders):
        for pair in pairs[first[source] : first[source + 1]]:
            payoffs[source] = max(payoffs[source], surplus[pair] - payoffs[receiver[pair]])
        while left[source] > 0 and payoffs[source] > 0:
            budget -= 1
            if budget < 0:
                return False
            end = _search(graph, senders, source, left, amounts, payoffs, distance, via)
            amount = left[source] if end < senders else min(left[source], left[end])
            at = end
            while at != source:
                if at < senders:
                    amount = min(amount, amounts[via[at]])
                at = receiver[via[at]] if at < senders else sender[via[at]]
            at = end
            while at != source:
                amounts[via[at]] += -amount if at < senders else amount
                at = receiver[via[at]] if at < senders else sender[via[at]]
            left[source] -= amount
            if end >= senders:
                left[end] -= amount
    return True


@kernel
def _search(
    graph: _Graph,
    senders: int,
    source: int,
    left: Ints,
    amounts: Ints,
    payoffs: Floats,
    distance: Floats,
    via: Ints,
) -> int:
    """Dijkstra's search for the end of the chain, which ``via`` traces back. Moves the payoffs."""
    first, pairs, sender, receiver, surplus = graph
    end, reach = source, payoffs[source]
    distance[source] = 0.0
    queue, touched = [(0.0, source)], [source]
    while queue:
        here, who = heapq.heappop(queue)
        if here >= reach:
            break
        if here > distance[who]:
            continue
        for place in range(first[who], first[who + 1]):
            pair = pairs[place]
            if who < senders:
                other = receiver[pair]
                there = here + max(payoffs[who] + payoffs[other] - surplus[pair], 0.0)
            elif amounts[pair] > 0:
                other, there = sender[pair], here
            else:
                continue
            if there < min(distance[other], reach):
                if distance[other] == np.inf:
                    touched.append(other)
                distance[other], via[other] = there, pair
                if other < senders and there + payoffs[other] < reach:
                    end, reach = other, there + payoffs[other]
                if other >= senders and left[other] > 0:
                    end, reach = other, there
                else:
                    heapq.heappush(queue, (there, other))
    for who in touched:
        move = max(reach - distance[who], 0.0)
        payoffs[who] = max(payoffs[who] - move, 0.0) if who < senders else payoffs[who] + move
        distance[who] = np.inf
    if end < senders:
        payoffs[end] = 0.0
    return end
