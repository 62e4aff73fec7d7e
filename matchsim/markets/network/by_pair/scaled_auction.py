"""A nearly stable start for the shortest paths: Bertsekas's auction, for both sides in turn.

From the reserves, paths alone lift a tight market's prices a little at a time, crossing it each
time. Nothing here is trusted: the paths make any start exact.
"""

import numpy as np

from matchsim.markets.common.arrays import UNMATCHED, Floats
from matchsim.markets.jit.hints import prefetch
from matchsim.markets.jit.kernels import hot, kernel
from matchsim.markets.jit.positions import Positions, signed, unsigned
from matchsim.markets.network.by_pair.sides import Side


def hold_auction(buyers: Side, sellers: Side, increment: float) -> None:
    """Leave payoffs that cover every link to within the increment."""
    _bid(buyers, sellers, increment, True)
    _bid(sellers, buyers, increment, False)


@hot
def _two_best(
    first: Positions, linked: Positions, values: Floats, asked: Floats, agent: int, floor: float
) -> tuple[int, float, float]:
    """The agent's best link (-1 for none), what it pays, and the next best or the floor."""
    chosen, best, second = -1, floor, floor
    for link in range(first[agent], first[agent + 1]):
        payoff = values[link] - asked[linked[link]]
        chosen = signed(link) if payoff > best else chosen
        second = max(second, min(best, payoff))
        best = max(best, payoff)
    return chosen, best, second


@kernel
def _bid(side: Side, other: Side, increment: float, reopen: bool) -> None:
    """Let singles bid until each is matched or at the floor.

    To ``reopen`` is first to part every agent from a partner who is more than an increment short.
    """
    first, linked, values, floors, payoffs, partners, worth = side
    asked, holders, held_worth = other.payoffs, other.partners, other.worth
    queue, waiting = np.empty(len(floors) + 1, np.uint32), 0
    for position in range(len(floors)):
        agent = unsigned(position)
        if reopen and partners[agent] >= 0:
            best = _two_best(first, linked, values, asked, agent, floors[agent])[1]
            if best > payoffs[agent] + increment:
                holders[partners[agent]] = UNMATCHED
                partners[agent] = UNMATCHED
        queue[waiting] = agent
        waiting += (partners[agent] < 0) & (reopen | (payoffs[agent] > floors[agent]))
    while waiting:
        bidders, waiting = waiting, 0
        for place in range(bidders):
            if place + 12 < bidders:
                prefetch(first, queue[place + 12])
                prefetch(linked, first[queue[place + 6]])
                prefetch(values, first[queue[place + 6]])
            agent = queue[place]
            link, _, second = _two_best(first, linked, values, asked, agent, floors[agent])
            payoffs[agent] = max(second - increment, floors[agent])
            if link < 0:
                continue
            chosen, bid = linked[link], values[link] - payoffs[agent]
            if not bid > asked[chosen]:
                continue  # The raise is lost in rounding, and would be made for ever.
            outbid = holders[chosen]
            partners[agent], holders[chosen], asked[chosen] = chosen, agent, bid
            worth[agent] = held_worth[chosen] = values[link]
            if outbid >= 0:
                partners[outbid], queue[waiting] = UNMATCHED, outbid
                waiting += 1
