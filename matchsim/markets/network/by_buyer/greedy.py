"""The exact solver for values by buyer. It only compares, so every price is a copy of an input.

The sets of bidders who can all be seated form a matroid, so it is optimal to take bidders from the
highest bid down and to admit each one for whom the others can make room. When there is no room,
every seller that the search visited is dead: full for good, at the price of the refused bid.
"""

from typing import NamedTuple

import numpy as np

from matchsim.markets.common.arrays import UNMATCHED, Floats, Ints
from matchsim.markets.jit.hints import allocate, prefetch
from matchsim.markets.jit.kernels import hot, kernel
from matchsim.markets.jit.positions import Positions, signed, unsigned
from matchsim.markets.jit.sorting import descending_order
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
from matchsim.markets.network.links_by_seller import labelled_links, reverse_links

# A search of up to this many steps is too short for the forest to help.
_SHORT_SEARCH = 8
# Reversing this many links costs about as much as one step of a search.
_LINKS_PER_STEP = 16


class _Seats(NamedTuple):
    state: Positions
    buyer_of: Ints
    seller_of: Ints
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
    first, linked = first_link.view(np.uint32), link_seller.view(np.uint32)
    sellers = len(reserves)
    buyers, stand_ins = descending_order(values, floor), descending_order(reserves, floor)
    seats = _Seats(
        _demand(first, linked, values, buyers, sellers),
        _all_unmatched(sellers),
        _all_unmatched(len(values)),
        np.full(sellers, floor),
    )
    forest = new_forest(sellers)
    taken = np.zeros(2, np.int64)
    # The forest needs the links reversed, which easy markets never earn by their searches.
    reversal_cost = signed(first[len(values)]) // _LINKS_PER_STEP + 1
    first_buyer, reversed_buyers, reversed_until = buyers[:0], buyers[:0], taken[0]
    while not _admit(
        first, linked, values, reserves, buyers, stand_ins, taken, seats,
        forest, first_buyer, reversed_buyers, reversed_until, reversal_cost,
    ):  # fmt: skip
        reversed_until = taken[0] + sellers // 4 + 1
        labels = _all_unmatched(len(values))
        for buyer in buyers[:reversed_until]:
            labels[buyer] = buyer
        first_buyer, reversed_buyers = reverse_links(first, linked, labels, sellers)
        replant(forest, seats.state)
    return seats.buyer_of, seats.best_refused


@kernel
def _admit(
    first: Positions,
    linked: Positions,
    values: Floats,
    reserves: Floats,
    buyers: Positions,
    stand_ins: Positions,
    taken: Positions,
    seats: _Seats,
    forest: Forest,
    first_buyer: Positions,
    reversed_buyers: Positions,
    reversed_until: int,
    reversal_cost: int,
) -> bool:
    """Go on through both lists of bidders, of which ``taken`` counts those dealt with.

    Returns True at their end, or False as soon as it would pay to reverse more links.
    """
    state, buyer_of, seller_of, best_refused = seats
    toward, ring = forest.toward, forest.ring
    queue, parent = np.empty(len(state) + 1, np.uint32), np.empty(len(state) + 1, np.int32)
    # A search meets a tree this large within about √sellers steps, so more would be wasted.
    most_growth = int(4 * np.sqrt(len(state)))
    rank, stand_in_rank, credit = taken[0], taken[1], signed(0)
    while rank < len(buyers) or stand_in_rank < len(stand_ins):
        if stand_in_rank < len(stand_ins) and (
            rank == len(buyers) or reserves[stand_ins[stand_in_rank]] >= values[buyers[rank]]
        ):
            bidder, seller = signed(UNMATCHED), signed(stand_ins[stand_in_rank])
            lowest = signed(state[seller])
            stand_in_rank += 1
        else:
            if rank + 48 < len(buyers):
                _fetch_ahead(
                    first, linked, state, buyers[rank + 48], buyers[rank + 24], buyers[rank + 8]
                )
            bidder = signed(buyers[rank])
            lowest, seller = _most_open(first, linked, state, buyers[rank])
            rank += 1
        if lowest == DEAD:
            continue
        steps = 0
        if lowest >= TAKEN:
            mark = TAKEN + rank + stand_in_rank
            room, steps, visited = _search(
                first, linked, state, buyer_of, queue, parent, mark, bidder, seller
            )
            if room < 0:
                bid = reserves[seller] if bidder < 0 else values[bidder]
                for place in range(visited):
                    state[queue[place]], best_refused[queue[place]] = DEAD, bid
                continue
            seller = room
        root = _vacate(seller, state, toward, buyer_of, seller_of)
        _move_up(seller, bidder, steps - 1, queue, parent, buyer_of, seller_of)
        state[root] = TAKEN
        if reversed_until:
            fell(ring, state, root)
        credit += max(steps - _SHORT_SEARCH, 0)
        if credit > 0 and rank < reversed_until:
            credit = min(credit, most_growth)
            credit = grow(forest, state, first_buyer, reversed_buyers, seller_of, credit)
        elif credit > reversal_cost:
            taken[0], taken[1] = rank, stand_in_rank
            return False
    return True


@hot
def _vacate(
    seller: int, state: Positions, toward: Positions, buyer_of: Positions, seller_of: Positions
) -> int:
    """Move the buyers between a seller and its tree's root one step each. Returns the root."""
    displaced = buyer_of[seller] if state[seller] == GUIDED else np.int32(UNMATCHED)
    while displaced >= 0:
        seller = signed(toward[seller])
        seller_of[displaced] = seller
        buyer_of[seller], displaced = displaced, buyer_of[seller]
    return seller


@hot
def _move_up(
    seller: int,
    bidder: int,
    place: int,
    queue: Positions,
    parent: Positions,
    buyer_of: Positions,
    seller_of: Positions,
) -> None:
    """Fill a vacant seller from the search's path, and seat the bidder where the path began."""
    while place >= 0:
        mover = buyer_of[queue[place]]
        buyer_of[seller], seller_of[mover] = mover, seller
        seller, place = signed(queue[place]), signed(parent[place])
    buyer_of[seller] = bidder
    if bidder >= 0:
        seller_of[bidder] = seller


@kernel
def _all_unmatched(count: int) -> Ints:
    partners = allocate(count, np.int32)
    partners.fill(UNMATCHED)
    return partners


@kernel
def _demand(
    first: Positions, linked: Positions, values: Floats, buyers: Positions, sellers: int
) -> Positions:
    """How many likely winners each seller has. Filling the least wanted first saves searches."""
    demand = allocate(sellers, np.uint32)
    demand.fill(0)
    likely = min(len(buyers), sellers)
    cut = values[buyers[likely - 1]] if likely else np.inf
    labels = np.empty(len(values), np.int32)
    for buyer in range(len(values)):
        labels[buyer] = 0 if values[buyer] >= cut else UNMATCHED
    for seller in labelled_links(first, linked, labels)[0]:
        demand[seller] += 1
    return demand


@hot
def _fetch_ahead(
    first: Positions, linked: Positions, state: Positions, far: int, nearer: int, near: int
) -> None:
    """Start the three loads that a buyer needs, each for a buyer that will need it in time."""
    prefetch(first, far)
    prefetch(linked, first[nearer])
    prefetch(linked, first[nearer] + 6)
    start = signed(first[near])
    if start + 6 < len(linked):
        for link in range(6):
            prefetch(state, linked[unsigned(start + link)])


@hot
def _most_open(
    first: Positions, linked: Positions, state: Positions, buyer: int
) -> tuple[int, int]:
    """The lowest state among a buyer's sellers, and that seller; packed, to need no branch."""
    best = np.uint64(DEAD) << np.uint64(32)
    for link in range(first[buyer], first[buyer + 1]):
        best = min(best, (np.uint64(state[linked[link]]) << np.uint64(32)) | linked[link])
    return signed(best >> np.uint64(32)), signed(unsigned(best))


@hot
def _search(
    first: Positions,
    linked: Positions,
    state: Positions,
    buyer_of: Positions,
    queue: Positions,
    parent: Positions,
    mark: int,
    bidder: int,
    own_seller: int,
) -> tuple[int, int, int]:
    """Search breadth first from a buyer, or from a stand-in's own seller, for room.

    Returns a seller that is free or in a tree (or -1), how many places of ``queue`` were followed,
    and how many were filled. ``parent`` holds the place from which each place was reached.
    """
    followed = filled = 0
    if bidder < 0:
        queue[0], parent[0], state[own_seller], filled = own_seller, -1, mark, 1
    mover = bidder
    while True:
        if mover >= 0:
            for link in range(first[mover], first[mover + 1]):
                seller = linked[link]
                seen = state[seller]
                if seen < TAKEN:
                    return signed(seller), followed, filled
                queue[unsigned(filled)], parent[unsigned(filled)] = seller, followed - 1
                filled += seen < mark
                state[seller] = max(seen, mark)
                prefetch(buyer_of, seller)
        if followed == filled:
            return -1, followed, filled
        last = filled - 1
        _fetch_ahead(
            first, linked, state,
            unsigned(max(buyer_of[queue[min(followed + 32, last)]], 0)),
            unsigned(max(buyer_of[queue[min(followed + 16, last)]], 0)),
            unsigned(max(buyer_of[queue[min(followed + 6, last)]], 0)),
        )  # fmt: skip
        mover = buyer_of[queue[unsigned(followed)]]
        followed += 1
