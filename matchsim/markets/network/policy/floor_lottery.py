"""Which of the sellers tied at a price floor sell: the luckiest set that stability allows.

They cannot undercut each other, and their true reserves differ, so the choice changes the surplus.
The sets that can sell together form a matroid, so one set is the luckiest in every sense.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from matchsim.markets import network
from matchsim.markets.common.arrays import UNMATCHED, Floats
from matchsim.markets.network import Market, Result, allowance, for_comparing, pack_result

# As a bid for buyers, this beats any luck.
_MUST_SELL = 3.0


def solve_at_floor(
    market: Market, floor: float, luck: Floats, solver: Callable[[Market], Result]
) -> tuple[Result, bool]:
    """A stable outcome, and whether luck decided who sells in it.

    No reserve of ``market`` is below ``floor``. ``luck`` is in [0, 1) for each seller.
    """
    if solver is network.solve and not market.by_pair:
        return _undercut_by_luck(market, floor, luck)
    return _deal_buyers_again(market, solver(market), floor, luck)


def _undercut_by_luck(market: Market, floor: float, luck: Floats) -> tuple[Result, bool]:
    """With values by buyer only the order of amounts counts, so luck can act as a lower reserve."""
    unit = 1 + abs(floor)
    reserves = np.where(market.reserves == floor, floor - unit * (1 + luck), market.reserves)
    values = np.where(market.values > floor, market.values, floor - 2 * unit)
    found = network.solve(replace(market, values=values, reserves=reserves))
    decided = bool(((found.buyer_of >= 0) & (found.max_prices < floor)).any())
    ends = np.maximum(found.min_prices, floor), np.maximum(found.max_prices, floor)
    return pack_result(market, found.buyer_of, *ends), decided


def _deal_buyers_again(
    market: Market, result: Result, floor: float, luck: Floats
) -> tuple[Result, bool]:
    """Sellers bid their luck for the buyers, on the links where those are as happy as now."""
    link_buyer, link_seller = market.link_buyer, market.link_seller
    values, _, (prices,), _, noise = for_comparing(market, [result.max_prices])
    traded = result.seller_of[link_buyer] == link_seller
    gains = (values if market.by_pair else 0.0) - prices[link_seller]
    held = np.full(market.buyers, np.inf)
    held[link_buyer[traded]] = gains[traded]
    sizes = np.maximum(np.abs(values), np.abs(prices[link_seller])) if market.by_pair else 0.0
    tight = np.flatnonzero(traded | (held[link_buyer] - gains <= allowance(sizes, noise)))
    tied = result.max_prices == floor
    if not (tied & (result.buyer_of < 0))[link_seller[tight]].any():
        return result, False
    dealt = network.solve(
        Market.from_links(
            link_seller[tight],
            link_buyer[tight],
            buyer_values=np.where(tied, 1 + luck, _MUST_SELL * (result.buyer_of != UNMATCHED)),
            reserves=np.zeros(market.buyers),
        )
    )
    buyer_of = dealt.seller_of
    decided = bool(dealt.min_prices[buyer_of[tied & (buyer_of >= 0)]].any())
    return pack_result(market, buyer_of, result.min_prices, result.max_prices), decided
