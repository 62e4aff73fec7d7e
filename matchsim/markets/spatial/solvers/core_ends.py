"""The ends of the core for a known optimum: raise one side from zero until no offer beats it.

An agent's offer is the surplus of the match less what it gets now, which is its own match's
surplus less its partner's share. Each function gives every rank's least share and the rival whose
offer sets it, or None if the sweeps do not settle.
"""

from functools import partial

import numpy as np

from matchsim.markets.common.arrays import Floats, Ints
from matchsim.markets.jit.kernels import inlined, kernel
from matchsim.markets.spatial.decay import worth
from matchsim.markets.spatial.solvers.best_offers import BIDDER, admit, offer, retire
from matchsim.markets.spatial.solvers.line import Line, nobody, windows

MOST_SWEEPS = 200


def sweep_faces(line: Line, partner: Ints, surplus: Floats) -> tuple[Floats, Ints] | None:
    """For two-way trade, convex values and matches that neither cross nor span a single.

    The arcs of such a matching cut the half-plane into faces. A pair that would have to cross an
    arc, or pass a single, cannot block unless one within a face does. Faces touch only along
    arcs, like the nodes of a tree, so one pass outwards and one inwards settle them all.
    """
    count = len(partner)
    least, rival = np.zeros(count), nobody(count)
    settled = _settle_faces(
        line, partner, surplus, least, rival, np.empty(count, BIDDER), MOST_SWEEPS
    )
    return (least, rival) if settled else None


def sweep_windows(line: Line, partner: Ints, surplus: Floats) -> tuple[Floats, Ints] | None:
    """For any values, over the pairs within reach. A few sweeps do if the matching keeps order."""
    sellers, buyers, first, stop = windows(line)
    # The slices of sellers within each buyer's reach.
    places = np.arange(len(buyers))
    begin, end = np.searchsorted(stop, places, "right"), np.searchsorted(first, places, "right")
    least, rival = np.zeros(len(partner)), nobody(len(partner))
    settle = partial(_settle_side, line, partner, surplus, least, rival, MOST_SWEEPS)
    settled = settle(sellers, buyers, first, stop) and settle(buyers, sellers, begin, end)
    return (least, rival) if settled else None


@inlined
def _asks(agent: int, partner: Ints, surplus: Floats, least: Floats) -> float:
    return surplus[agent] - least[partner[agent]] if partner[agent] >= 0 else 0.0


@kernel
def _settle_side(
    line: Line,
    partner: Ints,
    surplus: Floats,
    least: Floats,
    rival: Ints,
    most_sweeps: int,
    own: Ints,
    others: Ints,
    first: Ints,
    stop: Ints,
) -> bool:
    location, curve = line.location, line.curve
    for sweep in range(most_sweeps):
        moved = False
        for step in range(len(own)):
            place = len(own) - 1 - step if sweep % 2 else step
            agent = own[place]
            if partner[agent] < 0:
                continue
            best, bidder = least[agent] + line.noise, -1
            for k in range(first[place], stop[place]):
                other = others[k]
                bid = worth(abs(location[other] - location[agent]), curve)
                bid -= _asks(other, partner, surplus, least)
                if bid > best:
                    best, bidder = bid, other
            if bidder >= 0:
                least[agent], rival[agent], moved = best, bidder, True
        if not moved:
            return True
    return False


@kernel
def _settle_faces(
    line: Line,
    partner: Ints,
    surplus: Floats,
    least: Floats,
    rival: Ints,
    bidders: np.ndarray,
    most_sweeps: int,
) -> bool:
    count = len(partner)
    members, route = np.empty(count, np.int64), np.empty(count)
    known = np.zeros(count)  # An agent's share when the face under its arc was last settled.
    last_single = 0
    # Outwards: each arc as it closes, and each stretch between singles. Then inwards.
    for turn in range(2 * count + 1):
        if turn < count and partner[turn] >= 0:
            left, right, is_arc = partner[turn], turn, True
        elif turn <= count:
            left, right, is_arc = last_single, min(turn, count - 1), False
            last_single = turn
        else:
            left, right, is_arc = turn - count - 1, partner[turn - count - 1], True
        if right <= left + 1:
            continue
        size = 0
        for buyers in (False, True):
            end = left if line.is_buyer[left] == buyers else right
            if turn > count and least[end] == known[end]:
                continue
            size = size or _list_face(left, right, is_arc, partner, members)
            if not _settle_face(
                line, partner, surplus, members, size, buyers, least, rival, route, bidders,
                most_sweeps,
            ):  # fmt: skip
                return False
            if is_arc:
                known[end] = least[end]
    return True


@inlined
def _list_face(left: int, right: int, is_arc: bool, partner: Ints, members: Ints) -> int:
    """Write the ranks from ``left`` to ``right`` that no arc in between covers; count them."""
    size, rank = 0, left
    while rank <= right:
        members[size] = rank
        size += 1
        covers = partner[rank] > rank and not (is_arc and rank == left)
        rank = partner[rank] if covers else rank + 1
    return size


@kernel
def _settle_face(
    line: Line,
    partner: Ints,
    surplus: Floats,
    members: Ints,
    size: int,
    buyers: bool,
    least: Floats,
    rival: Ints,
    route: Floats,
    bidders: np.ndarray,
    most_sweeps: int,
) -> bool:
    """Sweep to and fro over ``members[:size]``, raising one side, until neither way moves it."""
    location, is_buyer, curve, noise = line.location, line.is_buyer, line.curve, line.noise
    other_way_is_current = False
    for sweep in range(most_sweeps):
        start, stride = (size - 1, -1) if sweep % 2 else (0, 1)
        for step in range(size):
            route[step] = location[members[start + stride * step]]
        this_way_is_current, leaders = True, 0
        for step in range(size):
            agent = members[start + stride * step]
            if is_buyer[agent] != buyers:
                asks = _asks(agent, partner, surplus, least)
                leaders = admit(bidders, leaders, step, asks, route, size, curve)
            elif leaders and partner[agent] >= 0:
                leaders = retire(bidders, leaders, step)
                best = bidders[leaders - 1]
                bid = offer(best, route[step], curve)
                if bid > least[agent] + noise:
                    least[agent], rival[agent] = bid, members[start + stride * best["step"]]
                    # Its partner now asks less. That is news to this sweep if it has passed.
                    other_way_is_current = False
                    this_way_is_current &= stride * (partner[agent] - agent) > 0
        if this_way_is_current and other_way_is_current:
            return True
        other_way_is_current = this_way_is_current
    return False
