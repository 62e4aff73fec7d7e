"""Maximum prices for values by buyer."""

import numpy as np

from matchsim.markets.common.arrays import UNMATCHED, Floats, Ints
from matchsim.markets.jit.hints import allocate, prefetch
from matchsim.markets.jit.kernels import kernel
from matchsim.markets.jit.positions import unsigned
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
    prices = np.empty(sellers)
    seller_of = np.full(len(values) + 1, UNMATCHED, np.int32)
    for seller in range(sellers):
        buyer = buyer_of[seller]
        prices[seller] = values[buyer] if buyer >= 0 else reserves[seller]
        seller_of[buyer] = seller
    first_arc, tails = reverse_links(
        first_link.view(np.uint32), link_seller.view(np.uint32), seller_of[:-1], sellers
    )
    waiting = np.ones(sellers, np.uint8)
    queue = allocate(sellers + 1, np.uint32)
    for source in descending_order(-prices, -np.inf):
        if not waiting[source]:
            continue
        waiting[source], queue[0], followed, filled = 0, source, 0, 1
        while followed < filled:
            if followed + 16 < filled:
                prefetch(first_arc, queue[followed + 16])
                prefetch(tails, first_arc[queue[followed + 8]])
            head = queue[unsigned(followed)]
            followed += 1
            prices[head] = prices[source]
            for arc in range(first_arc[head], first_arc[head + 1]):
                tail = tails[arc]
                queue[unsigned(filled)] = tail
                filled += waiting[tail]
                waiting[tail] = 0
    return prices
