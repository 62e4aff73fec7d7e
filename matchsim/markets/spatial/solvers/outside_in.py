"""Outside-in: stable shares for one-way trade and convex values, in one sweep.

The paper gives each partner its outside option and half of what remains. Giving one side its
option alone, from the outermost match inwards, yields that side's least shares in the core, and
the paper's shares are the midpoint of the two ends.
"""

import numpy as np

from matchsim.markets.common.arrays import Bools, Floats, Ints
from matchsim.markets.jit.kernels import kernel
from matchsim.markets.spatial.decay import Curve, worth
from matchsim.markets.spatial.solvers.line import nobody


@kernel
def outside_in(
    location: Floats, is_buyer: Bools, curve: Curve, partner: Ints
) -> tuple[Floats, Ints]:
    """Each rank's least share, and the rival whose offer sets it, for the inside-out matching."""
    count = len(location)
    least, rival = np.zeros(count), nobody(count)
    around, depth = np.empty(count, np.int64), 0  # The sellers of the matches that are open.
    single_seller, single_buyer = -1, 0  # The nearest on the left, and on the right.
    for seller in range(count):
        if is_buyer[seller]:
            depth -= partner[seller] >= 0
            continue
        buyer = partner[seller]
        if buyer < 0:
            single_seller = seller
            continue
        if depth:
            other_seller = around[depth - 1]
            other_buyer = partner[other_seller]
            theirs = worth(location[other_buyer] - location[other_seller], curve)
            buyer_asks, seller_asks = theirs - least[other_seller], theirs - least[other_buyer]
        else:
            single_buyer = max(single_buyer, buyer)
            while single_buyer < count and (
                partner[single_buyer] >= 0 or not is_buyer[single_buyer]
            ):
                single_buyer += 1
            other_seller, other_buyer = single_seller, single_buyer
            buyer_asks = seller_asks = 0.0
        for agent, other, asks in (
            (seller, other_buyer, buyer_asks),
            (buyer, other_seller, seller_asks),
        ):
            if 0 <= other < count:
                option = worth(abs(location[other] - location[agent]), curve) - asks
                if option > 0:
                    least[agent], rival[agent] = option, other
        around[depth] = seller
        depth += 1
    return least, rival
