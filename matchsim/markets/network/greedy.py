"""The exact solver for values by buyer. It only compares, so every price is a copy of an input."""

import numpy as np

from matchsim.markets.arrays import UNMATCHED, Floats, Ints
from matchsim.markets.compiling import kernel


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
    buyers, sellers = len(values), len(reserves)
    bids = np.concatenate((reserves, values))
    buyer_of = np.full(sellers, UNMATCHED, np.int32)
    kept = np.zeros(sellers, np.bool_)
    best_refused = np.full(sellers, floor)
    seen = np.full(sellers, -1, np.int32)
    dead = np.zeros(sellers, np.bool_)
    came_from = np.empty(sellers, np.int32)
    queue = np.empty(sellers, np.int32)
    for bidder in np.argsort(-bids, kind="mergesort"):
        if bids[bidder] <= floor or buyers == 0:
            break
        size, head, source, buyer, found = 0, 0, -1, bidder - sellers, -1
        if bidder < sellers:
            if dead[bidder]:
                continue
            queue[0], came_from[bidder], seen[bidder], size = bidder, -1, bidder, 1
            if buyer_of[bidder] < 0:
                found = bidder
        while found < 0:
            if buyer >= 0:
                for link in range(first_link[buyer], first_link[buyer + 1]):
                    seller = link_seller[link]
                    if not dead[seller] and seen[seller] != bidder:
                        seen[seller], came_from[seller], queue[size] = bidder, source, seller
                        size += 1
                        if buyer_of[seller] < 0 and not kept[seller]:
                            found = seller
                            break
            if head == size:
                break
            source = queue[head]
            buyer = buyer_of[source]
            head += 1
        if found < 0:
            for seller in queue[:size]:
                dead[seller], best_refused[seller] = True, bids[bidder]
            continue
        while came_from[found] >= 0:
            buyer_of[found] = buyer_of[came_from[found]]
            found = came_from[found]
        buyer_of[found] = max(bidder - sellers, UNMATCHED)
        kept[found] = bidder < sellers
    return buyer_of, best_refused
