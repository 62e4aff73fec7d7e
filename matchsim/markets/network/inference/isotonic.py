"""Isotonic regression on a directed graph: the nearest prices that never fall along an arc.

This is Maxwell and Muckstadt's partitioning. Each member of a block passes what its price has above
the block's mean along the arcs, to members below the mean. If all of it arrives, the block shares
one price, and the flows are the Lagrange multipliers. If not, those who can reach no such member
belong above the mean, and the block is cut there. The flows are found by Goldberg and Tarjan's
push and relabel, the highest label first, and each block starts from those of its parent.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from matchsim.markets.common.arrays import Floats, Ints
from matchsim.markets.jit.kernels import kernel

_FAR = 2**31 - 1
# A label that has risen this much is mostly that of a trapped excess, which a fresh count finds.
_MOST_RISE = 8


@dataclass(frozen=True, eq=False)
class Projection:
    """The nearest ordered ``prices``, and for each arc its multiplier, which proves them so.

    ``share`` is 1 less the residual over the total sum of squares; NaN if all prices were equal.
    """

    prices: Floats
    multipliers: Floats
    share: float


class _Graph(NamedTuple):
    #: Node ``k`` has the arc ends ``first[k]`` to ``first[k + 1] - 1``.
    first: Ints
    other: Ints
    #: The arc at each end: its number if it leaves the node, and ``~number`` if it enters.
    arc: Ints


class Order:
    """Arcs from ``tails`` to ``heads`` among ``size`` prices, ready for many projections."""

    def __init__(self, tails: Ints, heads: Ints, size: int) -> None:
        from scipy.sparse import coo_array
        from scipy.sparse.csgraph import connected_components

        # Prices on a cycle are equal, so each strong component is one node.
        arcs = coo_array((np.ones(len(tails), bool), (tails, heads)), shape=(size, size))
        nodes, self._node = connected_components(arcs, connection="strong")
        self._weights = np.bincount(self._node, minlength=nodes).astype(float)
        self._arcs = len(tails)
        tails, heads = self._node[tails], self._node[heads]
        between = np.flatnonzero(tails != heads)
        pairs = tails[between] * np.int64(nodes) + heads[between]
        self._kept = kept = between[np.unique(pairs, return_index=True)[1]]
        ends = np.concatenate((tails[kept], heads[kept]))
        order, numbers = np.argsort(ends, kind="stable"), np.arange(len(kept))
        self._graph = _Graph(
            ends[order].searchsorted(np.arange(nodes + 1)).astype(np.int32),
            np.concatenate((heads[kept], tails[kept]))[order].astype(np.int32),
            np.concatenate((numbers, ~numbers))[order].astype(np.int32),
        )

    def project(self, prices: Floats) -> Projection:
        multipliers = np.zeros(self._arcs)
        if len(prices) == 0 or (spread := np.ptp(prices)) == 0:
            return Projection(prices.copy(), multipliers, np.nan)
        scaled = (prices - prices.min()) / spread
        sums = np.bincount(self._node, scaled).astype(float, copy=False)
        block, flows = _partition(self._graph, sums, self._weights)
        multipliers[self._kept] = spread * flows
        block = block[self._node]
        # Counted from a member's own price, a block of equal prices keeps that price exactly.
        some_price = np.zeros(block.max() + 1)
        some_price[block] = prices
        shifts = np.bincount(block, prices - some_price[block]) / np.bincount(block).clip(1)
        fitted = (some_price + shifts)[block]
        unexplained = np.mean(((prices - fitted) / spread) ** 2) / np.var(scaled)
        return Projection(fitted, multipliers, max(1 - float(unexplained), 0.0))


@kernel
def _partition(graph: _Graph, excess: Floats, weights: Floats) -> tuple[Ints, Floats]:
    """Each node's block, and each arc's flow. ``excess`` starts as each node's sum of prices."""
    nodes = len(excess)
    members, queue = np.arange(nodes).astype(np.int32), np.empty(nodes, np.int32)
    block, label = np.zeros(nodes, np.int32), np.zeros(nodes, np.int32)
    flows = np.zeros(len(graph.arc) // 2)
    scratch = np.empty((4, nodes + 1), np.int32)
    # Each open block is a slice of ``members``.
    pending = [(0, 0)][:0]
    blocks = _cut(graph, members, 0, nodes, block, 1, label, queue, pending)
    while pending:
        start, stop = pending.pop()
        inside = members[start:stop]
        # Twice, or what rounding leaves of a long sum would all end up at one node.
        _take_off_mean(inside, excess, weights)
        _take_off_mean(inside, excess, weights)
        below = _label_by_distance(graph, inside, block, flows, excess, label, queue)
        while _push_and_relabel(graph, inside, block, flows, excess, label, scratch):
            below = _label_by_distance(graph, inside, block, flows, excess, label, queue)
        if 0 < below < stop - start:
            blocks = _cut(graph, members, start, stop, block, blocks, label, queue, pending)
    return block, flows


@kernel
def _take_off_mean(inside: Ints, excess: Floats, weights: Floats) -> None:
    total = weight = 0.0
    for node in inside:
        total += excess[node]
        weight += weights[node]
    for node in inside:
        excess[node] -= weights[node] * (total / weight)


@kernel
def _cut(
    graph: _Graph,
    members: Ints,
    start: int,
    stop: int,
    block: Ints,
    blocks: int,
    label: Ints,
    queue: Ints,
    pending: list[tuple[int, int]],
) -> int:
    """Make a new block of each connected part, on either side of the cut. Returns their count."""
    parent, filled = block[members[start]], start
    for root in members[start:stop]:
        if block[root] != parent:
            continue
        begun = followed = filled
        queue[filled], block[root], is_above = root, blocks, label[root] == _FAR
        filled += 1
        while followed < filled:
            node = queue[followed]
            followed += 1
            for other in graph.other[graph.first[node] : graph.first[node + 1]]:
                if block[other] == parent and (label[other] == _FAR) == is_above:
                    queue[filled], block[other] = other, blocks
                    filled += 1
        blocks += 1
        if filled - begun > 1:
            pending.append((begun, filled))
    for place in range(start, stop):
        members[place] = queue[place]
    return blocks


@kernel
def _label_by_distance(
    graph: _Graph,
    inside: Ints,
    block: Ints,
    flows: Floats,
    excess: Floats,
    label: Ints,
    queue: Ints,
) -> int:
    """Count each node's steps to one that is short. Returns how many nodes can reach one."""
    followed = filled = 0
    for node in inside:
        label[node] = _FAR
        if excess[node] < 0:
            label[node], queue[filled] = 0, node
            filled += 1
    while followed < filled:
        node = queue[followed]
        followed += 1
        for end in range(graph.first[node], graph.first[node + 1]):
            other, arc = graph.other[end], graph.arc[end]
            if block[other] == block[node] and label[other] == _FAR and (arc < 0 or flows[arc] > 0):
                label[other], queue[filled] = label[node] + 1, other
                filled += 1
    return filled


@kernel
def _push_and_relabel(
    graph: _Graph,
    inside: Ints,
    block: Ints,
    flows: Floats,
    excess: Floats,
    label: Ints,
    scratch: Ints,
) -> bool:
    """Pass excesses down the labels until it is time to count them afresh. False if none can go."""
    # For each label, a chain of the nodes that have an excess; and each node's next end to try.
    chain, after, next_end, limit = scratch[0], scratch[1], scratch[2], scratch[3]
    size, top = len(inside), -1
    chain[:size] = -1
    for node in inside:
        next_end[node] = graph.first[node]
        limit[node] = min(label[node], size - 1 - _MOST_RISE) + _MOST_RISE
        if excess[node] > 0 and label[node] < _FAR:
            after[node], chain[label[node]] = chain[label[node]], node
            top = max(top, label[node])
    had_work = top >= 0
    while top >= 0:
        node = chain[top]
        if node < 0:
            top -= 1
            continue
        chain[top] = after[node]
        while excess[node] > 0 and label[node] <= limit[node]:
            end = next_end[node]
            if end == graph.first[node + 1]:
                label[node] = _lowest_in_reach(graph, node, block, flows, label, size) + 1
                next_end[node] = graph.first[node]
                continue
            other, arc = graph.other[end], graph.arc[end]
            amount = excess[node] if arc >= 0 else min(excess[node], flows[~arc])
            if label[other] != label[node] - 1 or block[other] != block[node] or amount == 0:
                next_end[node] += 1
                continue
            flows[max(arc, ~arc)] += amount if arc >= 0 else -amount
            if excess[other] <= 0 < excess[other] + amount:
                after[other], chain[label[other]] = chain[label[other]], other
                top = max(top, label[other])
            excess[node] -= amount
            excess[other] += amount
    return had_work


@kernel
def _lowest_in_reach(
    graph: _Graph, node: int, block: Ints, flows: Floats, label: Ints, otherwise: int
) -> int:
    """A node can pass any amount along an arc, and can return what an arc has brought."""
    lowest = otherwise
    for end in range(graph.first[node], graph.first[node + 1]):
        other, arc = graph.other[end], graph.arc[end]
        if block[other] == block[node] and (arc >= 0 or flows[~arc] > 0):
            lowest = min(lowest, label[other])
    return lowest
