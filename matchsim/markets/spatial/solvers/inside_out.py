"""Inside-out: the closest pair matches, then the closest of the rest, and so on."""

from collections.abc import Iterator
from heapq import heapify, heappop, heappush

import numpy as np

from matchsim.markets.common.arrays import Bools, Floats, Ints
from matchsim.markets.jit.kernels import kernel
from matchsim.markets.spatial.solvers.line import Line, link, may_match


@kernel
def match_nearest(line: Line) -> Ints:
    """Each rank's partner, in linear time. Of pairs equally close, the leftmost goes first.

    An edge joins neighbours who may match, among those who remain, and goes by its left agent.
    One that is shorter than the edge before it, and no longer than the next, joins two first
    choices. ``edges[:passed]`` grow ever shorter, and ``edges[coming:]`` are yet to be seen.
    """
    location, is_buyer, one_way = line.location, line.is_buyer, line.one_way
    count = len(location)
    partner = np.full(count, -1)
    before, after = np.arange(-1, count - 1), np.arange(1, count + 1)
    edges, passed, coming = np.empty(count, np.int64), 0, count
    for agent in range(count - 2, -1, -1):
        edges[coming - 1] = agent
        coming -= may_match(is_buyer[agent], is_buyer[agent + 1], one_way)
    while passed or coming < count:
        left = edges[passed - 1] if passed else -1
        length = location[after[left]] - location[left] if passed else np.inf
        if coming < count and location[after[edges[coming]]] - location[edges[coming]] < length:
            edges[passed] = edges[coming]
            passed, coming = passed + 1, coming + 1
            continue
        right = after[left]
        if length <= line.curve.reach:
            link(partner, left, right)
        # The pair leaves with its edges, and its two neighbours meet.
        outer_left, outer_right = before[left], after[right]
        passed -= 2 if passed > 1 and edges[passed - 2] == outer_left else 1
        if coming < count and edges[coming] == right:
            coming += 1
        if outer_right < count:
            before[outer_right] = outer_left
        if outer_left >= 0:
            after[outer_left] = outer_right
        are_agents = outer_left >= 0 and outer_right < count
        if are_agents and may_match(is_buyer[outer_left], is_buyer[outer_right], one_way):
            coming -= 1
            edges[coming] = outer_left
    return partner


def stable_matchings(line: Line) -> Iterator[Ints]:
    """Each ``partner`` that some way to break ties gives, once; the leftmost rule's comes first.

    Agents of one side at one location form a group, and are interchangeable. A tie is a group with
    equally close groups on both sides; the choice is how many of its members go left.
    """
    location, is_buyer = line.location, line.is_buyer
    if line.one_way or len(location) == 0:  # No one is ever indifferent.
        yield match_nearest(line)
        return
    differs = (location[1:] != location[:-1]) | (is_buyer[1:] != is_buyer[:-1])
    bounds = np.concatenate(([0], np.flatnonzero(differs) + 1, [len(location)]))
    sites, sides = location[bounds[:-1]], is_buyer[bounds[:-1]]
    choices = np.zeros(len(location), np.int64)
    while True:
        partner, options = _replay(sites, sides, bounds, line.curve.reach, choices)
        yield partner
        # Count on like an odometer. Every sequence of choices gives another stable assignment.
        open_ties = np.flatnonzero(choices[: len(options)] + 1 < options)
        if len(open_ties) == 0:
            return
        choices[open_ties[-1]] += 1
        choices[open_ties[-1] + 1 :] = 0


@kernel
def _replay(
    site: Floats, is_buyer: Bools, bounds: Ints, reach: float, choices: Ints
) -> tuple[Ints, Ints]:
    """Inside-out with ``choices[k]`` agents held back for the right at the k-th tie.

    Returns the matching, and the number of options at each tie that it met.
    """
    groups = len(site)
    partner = np.full(bounds[groups], -1)
    first, stop = bounds[:-1].copy(), bounds[1:].copy()  # The ranks that are still free.
    before, after = np.arange(-1, groups - 1), np.arange(1, groups + 1)
    must_empty = np.zeros(groups, np.bool_)
    options, ties = np.empty(len(choices), np.int64), 0
    edges = [(site[group + 1] - site[group], group, group + 1) for group in range(groups - 1)]
    heapify(edges)
    while edges:
        length, left, right = heappop(edges)
        pairs = min(stop[left] - first[left], stop[right] - first[right])
        if length > reach or pairs == 0 or is_buyer[left] == is_buyer[right]:
            continue
        beyond = after[right]
        if (
            not must_empty[left]
            and beyond < groups
            and is_buyer[beyond] != is_buyer[right]
            and site[beyond] - site[right] == length
        ):
            # Whoever is held back would block, unless the group beyond takes them all.
            fewest = max(0, stop[right] - first[right] - (stop[beyond] - first[beyond]))
            if fewest < pairs:
                options[ties] = pairs - fewest + 1
                pairs -= choices[ties]
                must_empty[right] = choices[ties] > 0
                ties += 1
        for _ in range(pairs):
            stop[left] -= 1
            link(partner, stop[left], first[right])
            first[right] += 1
        outer_left = before[left] if first[left] == stop[left] else left
        outer_right = beyond if first[right] == stop[right] else right
        if outer_left >= 0:
            after[outer_left] = outer_right
        if outer_right < groups:
            before[outer_right] = outer_left
            if outer_left >= 0 and (outer_left != left or outer_right != right):
                heappush(edges, (site[outer_right] - site[outer_left], outer_left, outer_right))
    return partner, options[:ties]
