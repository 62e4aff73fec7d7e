"""Which of the sellers tied at a price floor sell: the luckiest set that stability allows.

They cannot undercut each other, and their true reserves differ, so the choice changes the surplus.
The sets that can sell together form a matroid, so one set is the luckiest in every sense.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from matchsim.markets import network
from matchsim.markets.common.arrays import Bools, Floats, Ints
from matchsim.markets.network import Market, Result, list_trades
from matchsim.markets.network.results import pack_result, pack_trades
from matchsim.markets.network.tolerance import allowance, for_comparing

# As a bid for buyers, this beats any luck.
_MUST_SELL = 3.0


def solve_at_floor(
    market: Market, floor: float, luck: Floats, solver: Callable[[Market], Result]
) -> tuple[Result, bool]:
    """A stable outcome, and whether luck decided who sells in it.

    No reserve of ``market`` is below ``floor``. ``luck`` is in [0, 1) for each seller.
    """
    if solver is not network.solve or market.by_pair:
        return _deal_buyers_again(market, solver(market), floor, luck)
    result, decided = _undercut_by_luck(market, floor, luck)
    if market.has_capacities and not decided:
        return _deal_buyers_again(market, result, floor, luck)
    return result, decided


def _undercut_by_luck(market: Market, floor: float, luck: Floats) -> tuple[Result, bool]:
    """With values by buyer only the order of amounts counts, so luck can act as a lower reserve.

    Also gives whether a seller who sold out could have lost a buyer to one with a unit left.
    """
    unit = 1 + abs(floor)
    reserves = np.where(market.reserves == floor, floor - unit * (1 + luck), market.reserves)
    values = np.where(market.values > floor, market.values, floor - 2 * unit)
    found = network.solve(replace(market, values=values, reserves=reserves))
    # Only a less lucky seller's reserve can hold a price between one's own and the floor.
    decided = bool(((found.max_prices < floor) & (found.max_prices > reserves)).any())
    ends = np.maximum(found.min_prices, floor), np.maximum(found.max_prices, floor)
    if found.traded is None:
        return pack_result(market, found.buyer_of, *ends), decided
    return pack_trades(market, found.traded, *ends), decided


def _deal_buyers_again(
    market: Market, result: Result, floor: float, luck: Floats
) -> tuple[Result, bool]:
    """Sellers bid their luck for the buyers, on the links that those like as well as now."""
    link_buyer, link_seller = market.link_buyer, market.link_seller
    traded, tight = _indifferent_links(market, result)
    tied, offered = result.max_prices == floor, market.capacities[1]

    def by_seller(links: Ints) -> Ints:
        return np.bincount(link_seller[links], minlength=market.sellers)

    open_trades, settled = traded[tight[traded]], traded[~tight[traded]]
    links, sold = np.flatnonzero(tight), by_seller(open_trades)
    if not (tied & (by_seller(traded) < offered) & (by_seller(links) > sold)).any():
        return result, False
    # By seller, and then by link. A plain sort is several times as quick as a stable one.
    links = np.sort(link_seller[links].astype(np.int64) << 32 | links) & 0xFFFFFFFF
    places = np.bincount(link_buyer[open_trades], minlength=market.buyers)

    def dealt(bids: Floats) -> Ints:
        turned = Market.from_links(
            link_seller[links],
            link_buyer[links],
            buyer_values=np.where(tied, bids, _MUST_SELL * (sold > 0)),
            reserves=np.zeros(market.buyers),
            buyer_capacity=np.where(tied, offered - by_seller(settled), sold.clip(1)),
            seller_capacity=places.clip(1),
        )
        return links[list_trades(turned, network.solve(turned)).links]

    luckiest, unluckiest = dealt(1 + luck), dealt(2 - luck)
    decided = not np.array_equal(by_seller(luckiest), by_seller(unluckiest))
    traded = np.concatenate((settled, luckiest))
    return pack_trades(market, traded, result.min_prices, result.max_prices), decided


def _indifferent_links(market: Market, result: Result) -> tuple[Ints, Bools]:
    """The links that trade, and whether each link is as good as its buyer's worst trade."""
    values, _, (prices,), _, noise = for_comparing(market, [result.max_prices])
    values, prices = values if market.by_pair else np.zeros(1), prices.take(market.link_seller)
    trades, gains = list_trades(market, result), values - prices
    worst = np.full(market.buyers, np.inf)
    np.minimum.at(worst, trades.buyers, gains[trades.links])
    margins = allowance(np.maximum(np.abs(values), np.abs(prices)), noise)
    return trades.links, np.abs(gains - worst.take(market.link_buyer)) <= margins
