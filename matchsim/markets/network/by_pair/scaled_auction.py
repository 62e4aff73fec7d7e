"""A nearly stable start for the shortest paths: Bertsekas's auction.

With no increment it is Jonker and Volgenant's start, which is exact for all whom it seats. But that
lifts a tight market's prices a little at a time, so there both sides bid in turn, in ever finer
increments. Those bids are not trusted: the paths make any start exact.
"""

import numpy as np

from matchsim.markets.common.arrays import UNMATCHED, Floats
from matchsim.markets.jit.branchless import greater, lesser, pick
from matchsim.markets.jit.hints import prefetch
from matchsim.markets.jit.kernels import hot, kernel
from matchsim.markets.jit.positions import signed, unsigned
from matchsim.markets.network.by_pair.sides import Links, Side

# Bidders who look at the same prices need not wait for each other, in the processor either.
_AT_ONCE = 64
# One agent in this many is few. A round is charged as if they bid, to stop a war among fewer.
_FEW = 32


@hot
def _two_best(links: Links, asked: Floats, agent: int, floor: float) -> tuple[int, float, float]:
    """The agent's best link (-1 for none), what it pays, and the next best or the floor."""
    first, linked, values = links
    chosen, best, second = -1, floor, floor
    for link in range(first[agent], first[agent + 1]):
        payoff = values[link] - asked[linked[link]]
        chosen = pick(payoff > best, signed(link), chosen)
        second = greater(second, lesser(best, payoff))
        best = greater(best, payoff)
    return chosen, best, second


@kernel
def reopen(links: Links, side: Side, other: Side, increment: float) -> None:
    """Part each agent from a partner who is more than an increment short of the best on offer.

    Whoever is then single is credited with that offer.
    """
    for position, partner in enumerate(side.partners):
        agent = unsigned(position)
        best = _two_best(links, other.payoffs, agent, side.floors[agent])[1]
        if partner < 0:
            side.payoffs[agent] = best
            continue
        side.payoffs[agent] = side.worth[agent] - other.payoffs[unsigned(partner)]
        if best > side.payoffs[agent] + increment:
            other.partners[unsigned(partner)] = side.partners[agent] = UNMATCHED
            side.payoffs[agent] = best


@kernel
def bid(links: Links, side: Side, other: Side, increment: float, budget: float) -> bool:
    """Let singles bid until each is matched or at the floor, or the budget of bids is spent.

    Returns whether few at most are left bidding.
    """
    queue, waiting = np.empty(len(side.floors) + 1, np.uint32), 0
    for agent, partner in enumerate(side.partners):
        queue[unsigned(waiting)] = agent
        has_links = links.first[agent + 1] > links.first[agent]
        waiting += (partner < 0) & (side.payoffs[agent] > side.floors[agent]) & has_links
        side.payoffs[agent] = side.payoffs[agent] if has_links else side.floors[agent]
    wanted, few = np.empty(_AT_ONCE, np.uint32), len(queue) // _FEW + 4
    while waiting and budget > 0:
        bidders, waiting = waiting, 0
        budget -= max(bidders, few)
        for start in range(0, bidders, _AT_ONCE):
            stop = min(start + _AT_ONCE, bidders)
            for place in range(start, stop):
                ahead = links.first[queue[unsigned(min(place + 8, bidders - 1))]]
                prefetch(links.linked, ahead)
                prefetch(links.values, ahead)
                bidder = queue[unsigned(place)]
                wanted[unsigned(place - start)] = _choose(links, side, other, bidder, increment)
            for place in range(start, stop):
                loser = _submit(
                    side, other, queue[unsigned(place)], wanted[unsigned(place - start)]
                )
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
    bidding = (link >= 0) & _accepts(other, chosen, value - payoff)
    side.payoffs[bidder], side.worth[bidder] = payoff, value
    side.partners[bidder] = pick(bidding, signed(chosen), UNMATCHED)
    return chosen


@hot
def _accepts(other: Side, chosen: int, offer: float) -> bool:
    """A raise that is none, or is lost in rounding, would be made for ever."""
    return (offer > other.payoffs[chosen]) | (other.partners[chosen] < 0)


@hot
def _submit(side: Side, other: Side, bidder: int, chosen: int) -> int:
    """Returns who must bid again: the outbid holder, this bidder if it came too late, or -1."""
    worth, holder, asked = side.worth[bidder], signed(other.partners[chosen]), other.payoffs[chosen]
    offer, bidding = worth - side.payoffs[bidder], side.partners[bidder] >= 0
    wins = bidding & _accepts(other, chosen, offer)
    other.partners[chosen] = pick(wins, signed(bidder), holder)
    other.payoffs[chosen] = greater(asked, pick(wins, offer, asked))
    other.worth[chosen] = pick(wins, worth, other.worth[chosen])
    return pick(wins, holder, pick(bidding, signed(bidder), UNMATCHED))
