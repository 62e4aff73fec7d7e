"""The optimum for two-way trade and convex values, in O(n log n).

Walk along the line, up at each seller and down at each buyer. Some optimum matches only agents who
step between the same two heights. Those form a chain of alternating sides, solved on its own.
"""

import numpy as np

from matchsim.markets.common.arrays import Bools, Floats, Ints
from matchsim.markets.jit.kernels import kernel, uncounted
from matchsim.markets.spatial.decay import Curve
from matchsim.markets.spatial.solvers.best_offers import BIDDER, admit, offer, retire
from matchsim.markets.spatial.solvers.line import Line, link


def match_chains(line: Line) -> Ints:
    """An optimal ``partner`` in which matches neither cross nor span a single agent."""
    following = _next_in_chain(line.location, line.is_buyer, line.horizon)
    partner = _solve_chains(line, following, np.empty((2, len(following)), BIDDER))
    _untangle(line.is_buyer, partner)
    partner[np.abs(line.location[partner] - line.location) > line.horizon] = -1
    return partner


@kernel
def _next_in_chain(location: Floats, is_buyer: Bools, horizon: float) -> Ints:
    """Each rank's successor in its chain; -1 at the end, and at a gap that no match can span."""
    count = len(location)
    following = np.full(count, -1)
    last_at = np.zeros(2 * count + 2, np.int64)  # By height: the rank, counted from 1.
    height = count
    for rank in range(count):
        level = height - is_buyer[rank]
        height = level + 1 - is_buyer[rank]
        previous = last_at[level] - 1
        if previous >= 0 and location[rank] - location[previous] <= horizon:
            following[previous] = rank
        last_at[level] = rank + 1
    return following


@kernel
def _solve_chains(line: Line, following: Ints, bidders: np.ndarray) -> Ints:
    """Overwrites ``following``. ``bidders`` has room for two stacks."""
    count = len(following)
    partner = np.full(count, -1)
    chain, route = np.empty(count, np.int64), np.empty(count)
    open_steps, asks = np.empty(count, np.int64), np.empty(count)
    for head in range(count):
        if following[head] < 0:
            continue
        steps, rank = 0, head
        while rank >= 0:
            chain[steps], route[steps] = rank, line.location[rank]
            steps += 1
            following[rank], rank = -1, following[rank]
        _solve_chain(chain, route[:steps], line.curve, bidders, open_steps, asks, partner)
    return partner


@uncounted
def _solve_chain(
    chain: Ints,
    route: Floats,
    curve: Curve,
    bidders: np.ndarray,
    open_steps: Ints,
    asks: Floats,
    partner: Ints,
) -> None:
    """Link the optimal matches of the alternating ranks in ``chain``, who stand at ``route``.

    Each agent asks for the best offer of the agents before it. That bidder and the newcomer then
    shield all who stand between them from everyone else, and those pair off in order.
    """
    own, other, steps = bidders[0], bidders[1], len(route)
    own_size = other_size = opened = 0
    for step in range(steps):
        asks[step] = 0.0
        if step:
            other_size = retire(other, other_size, step)
            best = other[other_size - 1]
            asks[step] = offer(best, route[step], curve)
            while open_steps[opened - 1] != best["step"]:
                link(partner, chain[open_steps[opened - 1]], chain[open_steps[opened - 2]])
                opened -= 2
            while own_size and own[own_size - 1]["step"] > best["step"]:
                own_size -= 1
        open_steps[opened] = step
        opened += 1
        own_size = admit(own, own_size, step, asks[step], route, steps, curve)
        own, other, own_size, other_size = other, own, other_size, own_size
    # An odd chain leaves single the agent of its longer side who asks least.
    single = 0 if opened % 2 else opened
    for place in range(single + 2, opened, 2):
        if asks[open_steps[place]] < asks[open_steps[single]]:
            single = place
    for place in range(0, opened - 1, 2):
        left = place + (place >= single)
        link(partner, chain[open_steps[left]], chain[open_steps[left + 1]])


@kernel
def _untangle(is_buyer: Bools, partner: Ints) -> None:
    """Swap partners until no matches cross. Under convex values a swap never loses surplus.

    Only ties leave crossings in an optimum. A single counts as matched far off to the right.
    """
    count = len(partner)
    # ``stack[:opened]`` wait for their partners; ``stack[reopened:]`` are about to join them.
    stack, opened, reopened = np.empty(count, np.int64), 0, count
    for rank in range(count):
        right = rank
        if not 0 <= partner[right] < right:
            stack[opened] = right
            opened += 1
            continue
        while stack[opened - 1] != partner[right]:
            left, inner = partner[right], stack[opened - 1]
            outer = partner[inner]
            if is_buyer[inner] == is_buyer[left]:
                link(partner, inner, right)
                link(partner, left, outer)
            else:
                link(partner, left, inner)
                link(partner, right, outer)
                opened, reopened = opened - 1, reopened - 1
                stack[reopened], right = right, inner
        opened -= 1
        while reopened < count:
            stack[opened] = stack[reopened]
            opened, reopened = opened + 1, reopened + 1
