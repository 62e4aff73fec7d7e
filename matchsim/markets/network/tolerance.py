"""How amounts are compared: exactly if they are short decimals, or else up to rounding."""

from typing import Any

import numpy as np

from matchsim.markets.common.arrays import Floats
from matchsim.markets.common.scaling import decimal_scale
from matchsim.markets.jit.kernels import kernel
from matchsim.markets.network.market import Market

#: Where sums are rounded, a comparison allows this share of the largest amount in it.
TOLERANCE = 1e-12
# A small price may be the difference of large values. So a comparison also allows the first share
# of the market's largest amount, but never more than the second share of its own.
_INHERITED, _LOOSEST = 1e-14, 1e-7


def for_comparing(
    market: Market, prices: list[Floats]
) -> tuple[Floats, Floats, list[Floats], float, float]:
    """The values, reserves and prices in units that compare exactly, if there are such units.

    After them come the factor by which they were multiplied, and the noise for ``allowance``.
    A seller with no units has no price, and is given 0.
    """
    if market.has_capacities:
        prices = [np.where(market.capacities[1] == 0, 0.0, end) for end in prices]
    if not market.by_pair:
        return market.values, market.reserves, prices, 1.0, 0.0
    scale = decimal_scale(market.values, market.reserves)
    if scale and decimal_scale(market.values, market.reserves, *prices) == scale:
        values, reserves, *whole = (
            np.rint(amounts * scale) for amounts in (market.values, market.reserves, *prices)
        )
        return values, reserves, whole, scale, 0.0
    largest = max(np.abs(market.values).max(initial=0), np.abs(market.reserves).max(initial=0))
    return market.values, market.reserves, prices, 1.0, _INHERITED * float(largest)


@kernel
def allowance(size: Any, noise: float) -> Any:
    """The slack that rounding explains where the largest amount is ``size``; none without noise."""
    return (noise > 0) * np.minimum(np.maximum(noise, TOLERANCE * size), _LOOSEST * size)
