"""Maximum prices for values by buyer."""

import numpy as np

from matchsim.markets.common.arrays import UNMATCHED, Floats, Ints
from matchsim.markets.jit.branchless import greater, lesser, pick
from matchsim.markets.jit.hints import allocate, filled, prefetch
from matchsim.markets.jit.kernels import hot, kernel
from matchsim.markets.jit.positions import Positions, signed, unsigned
from matchsim.markets.jit.sorting import descending_order
from matchsim.markets.network.links_by_seller import BLOCK, group_by_seller, links_of

_MOST_SWEEPS = 16


@kernel
def max_prices_by_buyer(
    first_link: Ints, link_seller: Ints, values: Floats, reserves: Floats, buyer_of: Ints
) -> Floats:
    """The fixed point of the paper's Price Program II, in linear time.

    A sold unit is capped by its buyer's value and an unsold one by its reserve, and no unit can be
    dearer than another that its buyer is linked to.
    """
    first, linked = first_link.view(np.uint32), link_seller.view(np.uint32)
    # The extra entry takes the writes of the unsold.
    homes = filled(len(values) + 1, UNMATCHED, np.int32)
    for seller, buyer in enumerate(buyer_of):
        homes[buyer] = seller
    buyers, count = allocate(len(reserves) + 1, np.uint32), 0
    for buyer in range(len(values)):
        buyers[unsigned(count)], homes[unsigned(count)] = buyer, homes[buyer]
        count += homes[buyer] >= 0
    prices, homes = allocate(len(reserves), np.float64), homes.view(np.uint32)
    for seller, reserve in enumerate(reserves):
        prices[seller] = reserve
    for place in range(count):
        prices[homes[place]] = values[buyers[place]]
    # Sweeps settle most of a random network; a search keeps long chains linear.
    for _ in range(_MOST_SWEEPS):
        changes, final = _sweep(first, linked, buyers[:count], homes, prices)
        before, count = count, 0
        for place in range(before):
            buyer, home = buyers[place], homes[place]
            buyers[unsigned(count)], homes[unsigned(count)] = buyer, home
            count += (prices[home] > final) & (first[buyer + 1] > first[buyer] + 1)
        # Another pays while a low cap is flooding the market, or while many prices settle.
        if 2 * changes <= count and 4 * count >= 3 * before:
            break
    if count:
        _, options, owners = links_of(first, linked, buyers[:count])
        _spread(options, homes[owners], prices)
    return prices


@hot
def _sweep(
    first: Positions, linked: Positions, buyers: Positions, homes: Positions, prices: Floats
) -> tuple[int, float]:
    """Cap each home by its buyer's options. Returns how many fell, and the lowest price that did.

    No price falls below that one later.
    """
    changes, lowest = 0, np.inf
    for place, buyer in enumerate(buyers):
        start, stop = signed(first[buyer]), signed(first[buyer + 1])
        cap = own = prices[homes[place]]
        while start < stop:
            for ahead in range(BLOCK):
                cap = lesser(cap, prices[linked[unsigned(min(start + ahead, stop - 1))]])
            start += BLOCK
        prices[homes[place]], lowest = cap, lesser(lowest, pick(cap < own, cap, np.inf))
        changes += cap != own
    return changes, lowest


@kernel
def _spread(options: Positions, homes: Positions, prices: Floats) -> None:
    """Pass caps from options to homes, the lowest first, so that no price is lowered twice."""
    keys = filled(len(prices), -np.inf, np.float64)
    for arc, option in enumerate(options):
        cap = prices[option]
        keys[option] = greater(keys[option], pick(cap < prices[homes[arc]], -cap, -np.inf))
    first_arc, capped = group_by_seller(options, homes, len(prices))
    queue = allocate(len(prices) + 1, np.uint32)
    for source in descending_order(keys, -np.inf):
        cap, queue[0] = prices[source], source
        followed, reached = 0, int(cap == -keys[source])
        while followed < reached:
            if followed + 16 < reached:
                prefetch(first_arc, queue[followed + 16])
                prefetch(capped, first_arc[queue[followed + 8]])
            option = queue[unsigned(followed)]
            followed += 1
            for arc in range(first_arc[option], first_arc[option + 1]):
                home = capped[arc]
                own = prices[home]
                queue[unsigned(reached)], prices[home] = home, lesser(own, cap)
                reached += cap < own
