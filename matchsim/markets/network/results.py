"""A network market's solution, and its trades."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from matchsim.markets.common.arrays import UNMATCHED, Floats, Ints
from matchsim.markets.jit.hints import allocate, filled
from matchsim.markets.jit.kernels import kernel
from matchsim.markets.jit.positions import unsigned
from matchsim.markets.network.market import Market

#: In place of the partner of an agent whose capacity is above 1.
SEVERAL = -2


@dataclass(frozen=True, eq=False, repr=False)
class Result:
    """A stable matching, and the two ends of the set of prices that support it.

    Attributes
    ----------
    buyer_of : (sellers,) int32
    seller_of : (buyers,) int32
        Each agent's partner, or -1 for none. It is ``SEVERAL`` if the capacity is above 1.
    min_prices, max_prices : (sellers,) float64
        The buyer-preferred and the seller-preferred prices. A seller with a unit left is at its
        reserve, and one with no capacity has NaN.
    surplus : float
        The sum over trades of value less reserve.
    traded : (matches,) int32
        With capacities, the links that trade, in order. ``list_trades`` serves any market.
    """

    buyer_of: Ints
    seller_of: Ints
    min_prices: Floats
    max_prices: Floats
    surplus: float
    traded: Ints | None = None

    @property
    def matches(self) -> int:
        """The units traded."""
        return int(
            np.count_nonzero(self.buyer_of >= 0) if self.traded is None else len(self.traded)
        )

    def __repr__(self) -> str:
        return f"Result({self.matches:,} trades, surplus {self.surplus:,.10g})"


class Trades(NamedTuple):
    """The units traded, sorted by buyer and then by seller."""

    links: Ints
    buyers: Ints
    sellers: Ints
    values: Floats


def list_trades(market: Market, result: Result) -> Trades:
    """Who trades with whom, with or without capacities."""
    links = result.traded
    if links is None:
        links = np.flatnonzero(result.seller_of[market.link_buyer] == market.link_seller)
    return _on_links(market, links)


def pack_trades(market: Market, links: Ints, min_prices: Floats, max_prices: Floats) -> Result:
    """The result in which these links trade, with or without capacities."""
    links, buyers, sellers, values = _on_links(market, np.sort(links))
    buyer_of = np.full(market.sellers, UNMATCHED, np.int32)
    buyer_of[sellers] = buyers
    if not market.has_capacities:
        return pack_result(market, buyer_of, min_prices, max_prices)
    seller_of = np.full(market.buyers, UNMATCHED, np.int32)
    seller_of[buyers] = sellers
    for partners, capacity in zip((seller_of, buyer_of), market.capacities, strict=True):
        partners[capacity > 1] = SEVERAL
    surplus = math.fsum((values - market.reserves[sellers]).tolist())
    return Result(buyer_of, seller_of, min_prices, max_prices, surplus, links.astype(np.int32))


def _on_links(market: Market, links: Ints) -> Trades:
    buyers = market.link_buyer[links]
    values = market.values[links if market.by_pair else buyers]
    return Trades(links, buyers, market.link_seller[links], values)


def pack_result(
    market: Market,
    buyer_of: Ints,
    min_prices: Floats,
    max_prices: Floats,
    worth: Floats | None = None,
) -> Result:
    """``worth``, if it is at hand, has each trade's value by seller, and else the reserve."""
    worth = trade_values(market, buyer_of) if worth is None else worth
    seller_of, surplus = _invert_and_total(buyer_of, worth, market.reserves, market.buyers)
    return Result(buyer_of, seller_of, min_prices, max_prices, surplus)


def trade_values(market: Market, buyer_of: Ints) -> Floats:
    """What each seller's unit is worth to its buyer; NaN if it is unsold."""
    market.require_one_unit_each("A list of trades by seller")
    if not market.by_pair:
        return _values_of_buyers(market.values, buyer_of)
    return _values_of_pairs(market.link_buyer, market.link_seller, market.values, buyer_of)


@kernel
def _values_of_buyers(values: Floats, buyer_of: Ints) -> Floats:
    """``take`` would mispredict a branch on each -1."""
    shifted, worth = allocate(len(values) + 1, np.float64), allocate(len(buyer_of), np.float64)
    shifted[0] = np.nan
    for buyer, value in enumerate(values):
        shifted[buyer + 1] = value
    for seller, buyer in enumerate(buyer_of):
        worth[seller] = shifted[unsigned(buyer + 1)]
    return worth


@kernel
def _values_of_pairs(link_buyer: Ints, link_seller: Ints, values: Floats, buyer_of: Ints) -> Floats:
    traded, count = np.empty(len(link_seller), np.uint32), 0
    for link, seller in enumerate(link_seller):
        traded[unsigned(count)] = link
        count += buyer_of[unsigned(seller)] == link_buyer[link]
    worth = np.full(len(buyer_of), np.nan)
    for link in traded[:count]:
        worth[unsigned(link_seller[link])] = values[link]
    return worth


@kernel
def _invert_and_total(
    buyer_of: Ints, worth: Floats, reserves: Floats, buyers: int
) -> tuple[Ints, float]:
    # The extra entry takes the writes of the unsold.
    seller_of = filled(buyers + 1, UNMATCHED, np.int32)
    total, lost = 0.0, 0.0
    for seller, buyer in enumerate(buyer_of):
        seller_of[buyer], gain = seller, worth[seller] - reserves[seller]
        gain = 0.0 if np.isnan(gain) else gain
        # Knuth's two-sum keeps what each addition rounds away.
        larger = total + gain
        added = larger - total
        lost += (total - (larger - added)) + (gain - added)
        total = larger
    return seller_of[:-1], total + lost
