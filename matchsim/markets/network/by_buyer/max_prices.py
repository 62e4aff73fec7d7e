"""Maximum prices for values by buyer."""

import numpy as np

from matchsim.markets.common.arrays import UNMATCHED, Floats, Ints
from matchsim.markets.jit.hints import allocate, prefetch
from matchsim.markets.jit.kernels import hot, kernel
from matchsim.markets.jit.positions import Positions, unsigned
from matchsim.markets.jit.sorting import descending_order
from matchsim.markets.network.links_by_seller import reverse_links


@kernel
def max_prices_by_buyer(
    first_link: Ints, link_seller: Ints, values: Floats, reserves: Floats, buyer_of: Ints
) -> Floats:
    """The fixed point of the paper's Price Program II, in linear time.

    A sold unit is capped by its buyer's value and an unsold one by its reserve, and no unit can be
    dearer than another that its buyer is linked to. So caps spread backwards, the lowest first.
    """
    sellers = len(reserves)
    prices, lowest = np.empty(sellers), np.inf
    # The extra entries serve the unsold, so that no branch asks who is.
    caps, seller_of = np.append(values, np.inf), np.full(len(values) + 1, UNMATCHED, np.int32)
    for seller in range(sellers):
        buyer, reserve = buyer_of[seller], reserves[seller]
        cap = caps[buyer]
        prices[seller], seller_of[buyer] = reserve if cap == np.inf else cap, seller
        lowest = min(lowest, prices[seller])
    first_arc, tails = reverse_links(
        first_link.view(np.uint32), link_seller.view(np.uint32), seller_of[:-1], sellers
    )
    waiting, queue = np.empty(sellers, np.uint8), allocate(sellers + 1, np.uint32)
    # The lowest cap, usually the reserve of all the unsold, reaches many and needs no sorting.
    filled = 0
    for seller in range(sellers):
        waiting[seller], queue[unsigned(filled)] = prices[seller] > lowest, seller
        filled += prices[seller] == lowest
    _spread(first_arc, tails, waiting, queue, filled, prices, lowest)
    keys = np.empty(sellers)
    for seller in range(sellers):
        has_rivals = first_arc[seller + 1] > first_arc[seller] + (buyer_of[seller] >= 0)
        keys[seller] = -prices[seller] if waiting[seller] & has_rivals else -np.inf
    for source in descending_order(keys, -np.inf):
        if waiting[source]:
            waiting[source], queue[0] = 0, source
            _spread(first_arc, tails, waiting, queue, 1, prices, prices[source])
    return prices


@hot
def _spread(
    first_arc: Positions,
    tails: Positions,
    waiting: Positions,
    queue: Positions,
    filled: int,
    prices: Floats,
    cap: float,
) -> None:
    """Pass the cap from the first ``filled`` of the queue to all the waiting that they reach."""
    followed = 0
    while followed < filled:
        if followed + 16 < filled:
            prefetch(first_arc, queue[followed + 16])
            prefetch(tails, first_arc[queue[followed + 8]])
        head = queue[unsigned(followed)]
        followed += 1
        prices[head] = min(prices[head], cap)
        for arc in range(first_arc[head], first_arc[head + 1]):
            tail = tails[arc]
            queue[unsigned(filled)] = tail
            filled += waiting[tail]
            waiting[tail] = 0
