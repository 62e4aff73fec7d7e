"""A nearly stable start for the shortest paths: Bertsekas's auction.

With no increment it is Jonker and Volgenant's start, which is exact for all whom it seats. But that
lifts a tight market's prices a little at a time, so there both sides bid in turn, in ever finer
increments. Those bids are not trusted: the paths make any start exact.
"""

import numpy as np

from matchsim.markets.common.arrays import UNMATCHED, Floats
from matchsim.markets.jit.branchless import greater, lesser, pick
from matchsim.markets.jit.hints import IN_CACHE, prefetch
from matchsim.markets.jit.kernels import hot, kernel
from matchsim.markets.jit.positions import signed, unsigned
from matchsim.markets.network.by_pair.sides import Links, Side
from matchsim.markets.network.links_by_seller import BLOCK

# One agent in this many is few. A round is charged as if they bid, to stop a war among fewer.
_FEW = 32
# What is taken off a link's payoff, and off its repeats that fill a block.
_BEYOND = np.array([0.0, np.inf])


@hot
def _two_best(links: Links, asked: Floats, agent: int, floor: float) -> tuple[int, float, float]:
    """The agent's best link (-1 for none), what it pays, and the next best or the floor."""
    first, linked, values = links
    chosen, best, second = -1, floor, floor
    start, stop = signed(first[agent]), signed(first[agent + 1])
    while start < stop:
        for ahead in range(BLOCK):
            link = unsigned(min(start + ahead, stop - 1))
            payoff = values[link] - asked[linked[link]] - _BEYOND[unsigned(start + ahead >= stop)]
            chosen = pick(payoff > best, signed(link), chosen)
            second = greater(second, lesser(best, payoff))
            best = greater(best, payoff)
        start += BLOCK
    return chosen, best, second


@kernel
def credit_best(links: Links, side: Side, other: Side, increment: float) -> None:
    """Credit each single with its best offer, after parting all who are an increment short of it.

    With no increment, everybody is credited so, and nobody is parted.
    """
    for agent, partner in enumerate(side.partners):
        best = _two_best(links, other.payoffs, unsigned(agent), side.floors[agent])[1]
        if partner < 0 or increment == 0:
            side.payoffs[agent] = best
        elif best > side.payoffs[agent] + increment:
            other.partners[unsigned(partner)] = side.partners[agent] = UNMATCHED
            side.payoffs[agent] = best


@kernel
def bid(
    links: Links, side: Side, other: Side, increment: float, at_once: int, budget: float
) -> bool:
    """Let singles bid until each is matched or at the floor, or the budget of bids is spent.

    So many ``at_once`` look at the same prices, and need not wait for each other in the processor.
    Returns whether few at most are left bidding.
    """
    queue, waiting = np.empty(len(side.floors) + 1, np.uint32), 0
    for agent, partner in enumerate(side.partners):
        queue[unsigned(waiting)] = agent
        waiting += (partner < 0) & (side.payoffs[agent] > side.floors[agent])
    wanted, few = np.empty(at_once, np.uint32), len(queue) // _FEW + 4
    while waiting and budget > 0:
        bidders, waiting = waiting, 0
        budget -= max(bidders, few)
        for start in range(0, bidders, at_once):
            stop = min(start + at_once, bidders)
            for place in range(start, stop):
                if len(links.linked) > IN_CACHE and place + 8 < bidders:
                    prefetch(links.linked, links.first[queue[unsigned(place + 8)]])
                    prefetch(links.values, links.first[queue[unsigned(place + 8)]])
                bidder = queue[unsigned(place)]
                wanted[unsigned(place - start)] = _choose(links, side, other, bidder, increment)
            for place in range(start, stop):
                bidder, chosen = queue[unsigned(place)], wanted[unsigned(place - start)]
                if side.partners[bidder] >= 0:
                    loser = _submit(side, other, bidder, chosen)
                    queue[unsigned(waiting)] = max(loser, 0)
                    waiting += loser >= 0
    for bidder in queue[:waiting]:
        side.partners[bidder] = UNMATCHED
    return waiting <= few


@hot
def _choose(links: Links, side: Side, other: Side, bidder: int, increment: float) -> int:
    """Make the best option the bidder's partner for now, if it is worth a bid. Returns it."""
    link, _, second = _two_best(links, other.payoffs, bidder, side.floors[bidder])
    chosen, value = links.linked[unsigned(max(link, 0))], links.values[unsigned(max(link, 0))]
    payoff = greater(second - increment, side.floors[bidder])
    # A raise that is none, or is lost in rounding, could be made for ever.
    is_free = (other.partners[chosen] < 0) & (increment == 0)
    bidding = (link >= 0) & ((value - payoff > other.payoffs[chosen]) | is_free)
    side.payoffs[bidder], side.worth[bidder] = payoff, value
    side.partners[bidder] = pick(bidding, signed(chosen), UNMATCHED)
    return chosen


@hot
def _submit(side: Side, other: Side, bidder: int, chosen: int) -> int:
    """Returns who must bid again: the outbid holder, this bidder if it came too late, or -1."""
    offer, holder = side.worth[bidder] - side.payoffs[bidder], signed(other.partners[chosen])
    if (holder >= 0) & (offer <= other.payoffs[chosen]):
        return signed(bidder)
    other.partners[chosen], other.worth[chosen] = bidder, side.worth[bidder]
    other.payoffs[chosen] = greater(other.payoffs[chosen], offer)
    return holder
