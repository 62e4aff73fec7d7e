"""Values by pair that are nearly values by buyer.

Auctions near such a market's prices only by long price wars; the greedy rule finds them at once.
"""

import numpy as np

from matchsim.markets.common.arrays import Floats
from matchsim.markets.jit.kernels import kernel
from matchsim.markets.jit.positions import Positions

#: The greedy rule is the better start if no buyer's values range over this share of the top gain.
NEARLY_BY_BUYER = 2.0**-6
#: Auctions take the range to be at least this share, lest their increments be lost in rounding.
LEAST_RANGE = 2.0**-34


@kernel
def one_value_each(first: Positions, values: Floats) -> tuple[Floats, float]:
    """Each buyer's highest value, and the widest range of one buyer's values."""
    highest, widest = np.empty(len(first) - 1), 0.0
    for buyer in range(len(highest)):
        low, high = np.inf, -np.inf
        for link in range(first[buyer], first[buyer + 1]):
            low, high = min(low, values[link]), max(high, values[link])
        highest[buyer], widest = high, max(widest, high - low)
    return highest, widest
