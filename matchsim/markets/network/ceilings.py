"""Maximum prices for values by buyer."""

import numpy as np

from matchsim.markets.arrays import Floats, Ints
from matchsim.markets.compiling import kernel


@kernel
def max_prices_by_buyer(
    first_link: Ints, link_seller: Ints, values: Floats, reserves: Floats, buyer_of: Ints
) -> Floats:
    """The least cap that each seller can reach by following its buyer's links."""
    sellers = len(reserves)
    prices = reserves.copy()
    last_arc = np.full(sellers, -1, np.int32)
    earlier_arc = np.empty(len(link_seller), np.int32)
    arc_tail = np.empty(len(link_seller), np.int32)
    for seller in range(sellers):
        buyer = buyer_of[seller]
        if buyer >= 0:
            prices[seller] = values[buyer]
            for link in range(first_link[buyer], first_link[buyer + 1]):
                earlier_arc[link], arc_tail[link] = last_arc[link_seller[link]], seller
                last_arc[link_seller[link]] = link
    done = np.zeros(sellers, np.bool_)
    stack = np.empty(sellers, np.int32)
    for root in np.argsort(prices):
        if done[root]:
            continue
        done[root], stack[0], size = True, root, 1
        while size:
            size -= 1
            arc = last_arc[stack[size]]
            while arc >= 0:
                tail = arc_tail[arc]
                if not done[tail]:
                    done[tail], prices[tail], stack[size] = True, prices[root], tail
                    size += 1
                arc = earlier_arc[arc]
    return prices
