"""The exact solver for values by buyer. It only compares, so every price is a copy of an input.

The sets of bidders who can all be seated form a matroid, so it is optimal to take bidders from the
highest bid down and to admit each one for whom the others can make room. When there is no room,
every seller that the search visited is dead: full for good, at the price of the refused bid.
"""

from typing import NamedTuple

import numpy as np

from matchsim.markets.common.arrays import UNMATCHED, Floats, Ints
from matchsim.markets.jit.hints import IN_CACHE, allocate, filled, prefetch
from matchsim.markets.jit.kernels import hot, kernel, uncounted
from matchsim.markets.jit.positions import Positions, signed, unsigned
from matchsim.markets.network.by_buyer.bidders import (
    Bidders,
    buyers_seated,
    line_up,
    turns_by_seller,
)
from matchsim.markets.network.by_buyer.search_trees import (
    DEAD,
    GUIDED,
    TAKEN,
    Forest,
    fell,
    grow,
    new_forest,
    replant,
)
from matchsim.markets.network.links_by_seller import BLOCK

# A search of up to this many steps is too short for the forest to help.
_SHORT_SEARCH = 8
# Reversing this many links costs about as much as one step of a search.
_LINKS_PER_STEP = 16


class _Seats(NamedTuple):
    state: Positions
    #: Where the links of each seller's bidder stop, in the upper 32 bits, and where they start.
    held: Ints
    #: Each bidder's seller.
    homes: Ints
    best_refused: Floats


@kernel
def seat_buyers(
    first_link: Ints, link_seller: Ints, values: Floats, reserves: Floats, floor: float
) -> tuple[Ints, Floats]:
    """Seat bidders from the highest value down. Other kernels may call this one.

    Each seller whose reserve is above ``floor`` has a stand-in who bids that reserve for it alone.
    Of equal bids a stand-in's comes first, then the lowest-numbered buyer's.

    Parameters
    ----------
    first_link, link_seller, values, reserves
        As in ``Market``, with values by buyer. ``link_seller`` may have unused entries at its end.
    floor
        At most the lowest reserve. Buyers with a value at or below it stay out.

    Returns
    -------
    buyer_of : (sellers,) int32
        Each seller's buyer, or -1.
    best_refused : (sellers,) float64
        The best rejected bid that competes for the seller, directly or not, or else ``floor``.
        The minimum price is the larger of this and the reserve.
    """
    bidders = line_up(first_link, link_seller, values, reserves, floor)
    sellers, agents = len(reserves), bidders.agents
    seats = _Seats(
        _demand(bidders, sellers),
        filled(sellers, UNMATCHED, np.int64),
        filled(len(agents), UNMATCHED, np.int32),
        filled(sellers, floor, np.float64),
    )
    forest = new_forest(sellers)
    queue, parent = allocate(sellers + 1, np.uint32), allocate(sellers + 1, np.int32)
    # The forest needs the links reversed, which easy markets never earn by their searches.
    reversal_cost = signed(first_link[len(values)]) // _LINKS_PER_STEP + 1
    first_rival, rivals, turn, reversed_until = agents[:0], agents[:0], signed(0), signed(0)
    while True:
        turn = _admit(
            bidders, seats, forest, first_rival, rivals, queue, parent,
            turn, reversed_until, reversal_cost,
        )  # fmt: skip
        if turn == len(agents):
            return buyers_seated(bidders, seats.homes, sellers), seats.best_refused
        reversed_until = _turn_of_buyer(agents, sellers, turn, sellers // 4 + 1)
        first_rival, rivals = turns_by_seller(
            first_link, link_seller, agents[: reversed_until + 1], sellers
        )
        replant(forest, seats.state)


@hot
def _turn_of_buyer(agents: Positions, sellers: int, start: int, count: int) -> int:
    """When the ``count``-th buyer from this turn on bids, or else the number of turns."""
    for turn in range(start, len(agents)):
        count -= agents[unsigned(turn)] >= sellers
        if count == 0:
            return turn
    return len(agents)


@kernel
def _demand(bidders: Bidders, sellers: int) -> Positions:
    """How many likely winners each seller has. Filling the least wanted first saves searches."""
    first, linked, owners, agents, bids = bidders
    stop = _turn_of_buyer(agents, sellers, 0, sellers)
    while stop + 1 < len(agents) and bids[agents[stop + 1]] == bids[agents[stop]]:
        stop += 1
    demand = filled(sellers, 0, np.uint32)
    for link in range(first[min(stop + 1, len(agents))]):
        demand[linked[link]] += agents[owners[link]] >= sellers
    return demand


@uncounted
def _admit(
    bidders: Bidders,
    seats: _Seats,
    forest: Forest,
    first_rival: Positions,
    rivals: Positions,
    queue: Positions,
    parent: Positions,
    turn: int,
    reversed_until: int,
    reversal_cost: int,
) -> int:
    """Go on from a turn until it would pay to reverse more links. Returns the next turn."""
    first, linked, owners, agents, bids = bidders
    state, held, homes, best_refused = seats
    # A search meets a tree this large within about √sellers steps, so more would be wasted.
    most_growth = int(4 * np.sqrt(len(state)))
    link, credit, alive = signed(first[turn]), signed(0), len(state)
    for seen in state:
        alive -= seen == DEAD
    while link < len(linked) and alive:
        if len(state) > IN_CACHE and link + 64 < len(linked):
            prefetch(state, linked[unsigned(link + 64)])
        if state[linked[unsigned(link)]] == DEAD:
            link += 1
            continue
        turn = signed(owners[unsigned(link)])
        start, stop = signed(first[unsigned(turn)]), signed(first[unsigned(turn + 1)])
        lowest, seller = _most_open(linked, state, link, stop)
        link, links, steps = stop, stop << 32 | start, 0
        if lowest >= TAKEN:
            seller, steps, visited = _search(linked, state, held, queue, parent, turn, links)
            if seller < 0:
                bid = bids[agents[unsigned(turn)]]
                for place in range(visited):
                    state[queue[place]], best_refused[queue[place]] = DEAD, bid
                alive -= visited
                continue
        root = _vacate(seller, seats, owners, forest.toward)
        # Fill the vacant seller from the search's path, and seat the bidder where that began.
        place = steps - 1
        while place >= 0:
            vacated = queue[unsigned(place)]
            _seat(held[vacated], seller, seats, owners)
            seller, place = signed(vacated), signed(parent[unsigned(place)])
        _seat(links, seller, seats, owners)
        state[unsigned(root)] = TAKEN
        if reversed_until:
            fell(forest.ring, state, root)
        credit += max(steps - _SHORT_SEARCH, 0)
        if credit > 0 and turn < reversed_until:
            credit = grow(forest, state, first_rival, rivals, homes, min(credit, most_growth))
        elif credit > reversal_cost:
            return turn + 1
    return len(agents)


@hot
def _seat(links: int, seller: int, seats: _Seats, owners: Positions) -> None:
    seats.held[unsigned(seller)], seats.homes[owners[unsigned(links)]] = links, seller


@hot
def _vacate(seller: int, seats: _Seats, owners: Positions, toward: Positions) -> int:
    """Move the buyers between a seller and its tree's root one step each. Returns the root."""
    displaced = seats.held[seller] if seats.state[unsigned(seller)] == GUIDED else UNMATCHED
    while displaced >= 0:
        seller = signed(toward[seller])
        mover, displaced = displaced, seats.held[seller]
        _seat(mover, seller, seats, owners)
    return seller


@hot
def _most_open(linked: Positions, state: Positions, start: int, stop: int) -> tuple[int, int]:
    """The lowest state among the links' sellers, and that seller; packed, to need no branch."""
    best = np.uint64(DEAD) << np.uint64(32)
    while start < stop:
        for ahead in range(BLOCK):
            seller = linked[unsigned(min(start + ahead, stop - 1))]
            best = min(best, (np.uint64(state[seller]) << np.uint64(32)) | seller)
        start += BLOCK
    return signed(best >> np.uint64(32)), signed(unsigned(best))


@hot
def _search(
    linked: Positions,
    state: Positions,
    held: Ints,
    queue: Positions,
    parent: Positions,
    turn: int,
    links: int,
) -> tuple[int, int, int]:
    """Search breadth first from a bidder's links for room.

    Returns a seller that is free or in a tree (or -1), how many places of ``queue`` were followed,
    and how many were filled. ``parent`` holds the place from which each place was reached.
    """
    mark = unsigned(TAKEN + 1 + turn)
    followed = reached = 0
    while True:
        for link in range(unsigned(links), unsigned(links >> 32)):
            seller = linked[link]
            seen = state[seller]
            if seen < TAKEN:
                return signed(seller), followed, reached
            queue[unsigned(reached)], parent[unsigned(reached)] = seller, followed - 1
            reached += seen < mark
            state[seller] = max(seen, mark)
            prefetch(held, seller)
        if followed == reached:
            return -1, followed, reached
        links = held[queue[unsigned(followed)]]
        followed += 1
        if len(linked) <= IN_CACHE:
            continue
        # Start each of a step's loads for a place that will need it in time.
        prefetch(linked, unsigned(held[queue[unsigned(min(followed + 12, reached - 1))]]))
        if followed + 24 < reached:
            prefetch(held, queue[unsigned(followed + 24)])
            near = signed(unsigned(held[queue[unsigned(followed + 4)]]))
            for link in range(near, near + 6):
                prefetch(state, linked[unsigned(min(link, len(linked) - 1))])
