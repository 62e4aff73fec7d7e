"""The ends of the core for a known optimum: raise one side from zero until no offer beats it.

An agent's offer is the surplus of the match less what it gets now, which is its own match's
surplus less its partner's share. Each method fills in a ``Core``, and says whether it settled.
"""

from typing import NamedTuple

import numpy as np

from matchsim.markets.common.arrays import Floats, Ints
from matchsim.markets.jit.kernels import hot, inlined, kernel, uncounted
from matchsim.markets.spatial.decay import worth
from matchsim.markets.spatial.solvers.best_offers import BIDDER, admit, offer, retire
from matchsim.markets.spatial.solvers.line import Line, match_surplus, windows

MOST_SWEEPS = 200


class Core(NamedTuple):
    """By rank: an optimum, each least share so far, and the rival whose offer sets it."""

    partner: Ints
    surplus: Floats
    least: Floats
    rival: Ints
    most_sweeps: int


def from_zero(line: Line, partner: Ints) -> Core:
    least, rival = np.zeros(len(partner)), np.full(len(partner), -1)
    return Core(partner, match_surplus(line, partner), least, rival, MOST_SWEEPS)


@hot
def _asks(core: Core, agent: int) -> float:
    partner = core.partner[agent]
    return core.surplus[agent] - core.least[partner] if partner >= 0 else 0.0


@kernel
def outside_in(line: Line, core: Core) -> bool:
    """For one-way trade, convex values and the inside-out matching, in one sweep.

    The paper gives each partner its outside option and half of what remains. Giving one side its
    option alone, from the outermost match inwards, yields that side's least shares in the core, and
    the paper's shares are the midpoint of the two ends.
    """
    location, is_buyer, partner, count = line.location, line.is_buyer, core.partner, len(line.agent)
    around, depth = np.empty(count, np.int64), 0  # The sellers of the matches that are open.
    single_seller, single_buyer = -1, 0  # The nearest on the left, and on the right.
    for seller, buyer in enumerate(partner):
        if is_buyer[seller]:
            depth -= partner[seller] >= 0
            continue
        if buyer < 0:
            single_seller = seller
            continue
        single_buyer = max(single_buyer, buyer)
        while single_buyer < count and (partner[single_buyer] >= 0 or not is_buyer[single_buyer]):
            single_buyer += 1
        other_seller = around[depth - 1] if depth else single_seller
        other_buyer = partner[other_seller] if depth else single_buyer
        for agent, other in ((seller, other_buyer), (buyer, other_seller)):
            if 0 <= other < count:
                bid = worth(abs(location[other] - location[agent]), line.curve) - _asks(core, other)
                if bid > 0:
                    core.least[agent], core.rival[agent] = bid, other
        around[depth] = seller
        depth += 1
    return True


def sweep_windows(line: Line, core: Core) -> bool:
    """For any values, over the pairs within reach. A few sweeps do if the matching keeps order."""
    sellers, buyers, first, stop = windows(line)
    # The slices of sellers within each buyer's reach.
    places = np.arange(len(buyers))
    begin, end = np.searchsorted(stop, places, "right"), np.searchsorted(first, places, "right")
    sides = (sellers, buyers, first, stop), (buyers, sellers, begin, end)
    return all(_settle_side(line, core, *side) for side in sides)


@kernel
def _settle_side(line: Line, core: Core, own: Ints, others: Ints, first: Ints, stop: Ints) -> bool:
    location, least = line.location, core.least
    for sweep in range(core.most_sweeps):
        moved = False
        for step in range(len(own)):
            place = len(own) - 1 - step if sweep % 2 else step
            agent = own[place]
            if core.partner[agent] < 0:
                continue
            best, bidder = least[agent] + line.noise, -1
            for k in range(first[place], stop[place]):
                other = others[k]
                bid = worth(abs(location[other] - location[agent]), line.curve) - _asks(core, other)
                if bid > best:
                    best, bidder = bid, other
            if bidder >= 0:
                least[agent], core.rival[agent], moved = best, bidder, True
        if not moved:
            return True
    return False


def sweep_faces(line: Line, core: Core) -> bool:
    """For two-way trade, convex values and matches that neither cross nor span a single.

    The arcs of such a matching cut the half-plane into faces. A pair that would have to cross an
    arc, or pass a single, cannot block unless one within a face does. Faces touch only along
    arcs, like the nodes of a tree, so one pass outwards and one inwards settle them all.
    """
    return _settle_faces(line, core, np.empty(len(core.partner), BIDDER))


@kernel
def _settle_faces(line: Line, core: Core, bidders: np.ndarray) -> bool:
    partner, least, count = core.partner, core.least, len(bidders)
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
            if not _settle_face(line, core, members[:size], buyers, route, bidders):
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


@uncounted
def _settle_face(
    line: Line, core: Core, members: Ints, buyers: bool, route: Floats, bidders: np.ndarray
) -> bool:
    """Sweep to and fro over a face's members, raising one side, until neither way moves it."""
    partner, least, curve, size = core.partner, core.least, line.curve, len(members)
    other_way_is_current = False
    for sweep in range(core.most_sweeps):
        start, stride = (size - 1, -1) if sweep % 2 else (0, 1)
        for step in range(size):
            route[step] = line.location[members[start + stride * step]]
        this_way_is_current, leaders = True, 0
        for step in range(size):
            agent = members[start + stride * step]
            if line.is_buyer[agent] != buyers:
                leaders = admit(bidders, leaders, step, _asks(core, agent), route, size, curve)
            elif leaders and partner[agent] >= 0:
                leaders = retire(bidders, leaders, step)
                best = bidders[leaders - 1]
                bid = offer(best, route[step], curve)
                if bid > least[agent] + line.noise:
                    least[agent], core.rival[agent] = bid, members[start + stride * best["step"]]
                    # Its partner now asks less. That is news to this sweep if it has passed.
                    other_way_is_current = False
                    this_way_is_current &= stride * (partner[agent] - agent) > 0
        if this_way_is_current and other_way_is_current:
            return True
        other_way_is_current = this_way_is_current
    return False
