"""The certificate: stability, and that no price can fall or rise. Linear time, and no solver.

A link is tight when its buyer would be as happy there. A minimum price cannot fall if it is at the
reserve, or if a loser, or the buyer of a seller whose price cannot fall, has a tight link to it. A
maximum price cannot rise if the unit is unsold, if its buyer gains nothing, or if that buyer has a
tight link to a seller whose price cannot rise.
"""

from typing import NamedTuple

import numpy as np

from matchsim.markets.common.arrays import Floats, Ints
from matchsim.markets.common.certificate import Certificate
from matchsim.markets.jit.branchless import greater, pick
from matchsim.markets.jit.hints import allocate, filled
from matchsim.markets.jit.kernels import hot, kernel
from matchsim.markets.jit.positions import Positions, signed, unsigned
from matchsim.markets.network.capacities.certificate import certify_with_capacities
from matchsim.markets.network.market import Market
from matchsim.markets.network.reachability import hold_along
from matchsim.markets.network.results import Result
from matchsim.markets.network.tolerance import allowance, for_comparing

SOUND, NOT_A_MATCHING, BELOW_RESERVE, UNSOLD_ABOVE_RESERVE, ABOVE_VALUE, BLOCKED, SLACK = range(7)
_SENTENCES = {
    NOT_A_MATCHING: "Seller {seller} cannot sell to buyer {buyer}: unlinked, or matched twice.",
    BELOW_RESERVE: "The {end} price of seller {seller} is below its reserve, or not a number.",
    UNSOLD_ABOVE_RESERVE: "Seller {seller} is unsold, yet its {end} price is above its reserve.",
    ABOVE_VALUE: "The {end} price of seller {seller} is above the value of its buyer, {buyer}.",
    BLOCKED: "Buyer {buyer} and seller {seller} block at the {end} prices.",
    SLACK: "The price of seller {seller} is stable, but is not the {end}.",
}


class _Options(NamedTuple):
    """What a matching leaves open to the buyers."""

    #: By seller: the unit's worth to its buyer (0 if unsold), and the most to any loser.
    worth: Floats
    refused: Floats
    #: By link of a buyer who trades: its own seller, the linked one and, if by pair, the value.
    homes: Positions
    sellers: Positions
    values: Floats


def certify(market: Market, result: Result) -> Certificate:
    """Check that the matching is stable at both price vectors, and that they are the extremes.

    With capacities, the prices must be competitive: each buyer holds a best bundle.

    The check is exact for values by buyer, and for decimals that span at most 15 digits. Otherwise
    a comparison allows 1e-12 of its largest amount or, if that is more, 1e-14 of the market's, and
    never more than 1e-7 of its own.
    """
    buyer_of, seller_of = np.asarray(result.buyer_of), np.asarray(result.seller_of)
    ends = [
        np.require(prices, float, ["C", "W"]) for prices in (result.min_prices, result.max_prices)
    ]
    if seller_of.shape != (market.buyers,) or any(
        array.shape != (market.sellers,) for array in (buyer_of, *ends)
    ):
        return Certificate(("The result's arrays do not fit the market.",))
    if market.has_capacities:
        return certify_with_capacities(market, result, ends)
    if not (_is_int32(buyer_of) and _is_int32(seller_of)):
        return Certificate(("The result's partners are not all positions in the market.",))
    buyer_of = buyer_of.astype(np.int32)
    values, reserves, ends, scale, noise = for_comparing(market, ends)
    seller, inverse = _invert(buyer_of, market.buyers)
    if seller < 0:
        links = market.first_link.view(np.uint32), market.link_seller.view(np.uint32)
        cheapest = np.minimum(*ends).min(initial=np.inf)
        seller, options = _list_options(
            *links, values, market.by_pair, inverse, market.sellers, cheapest
        )
    if seller >= 0:
        sentence = _SENTENCES[NOT_A_MATCHING].format(buyer=buyer_of[seller], seller=seller)
        return Certificate((sentence,))
    failures, worth = [], options.worth
    for end, prices in zip(("minimum", "maximum"), ends, strict=True):
        fault, buyer, seller = _check_prices(
            options, market.by_pair, reserves, buyer_of, prices, noise, end == "minimum"
        )
        if fault == BLOCKED and buyer < 0:
            losing = (market.link_seller == seller) & (inverse[market.link_buyer] < 0)
            buyer = market.link_buyer[losing][market.link_values[losing].argmax()]
        if fault:
            failures.append(_SENTENCES[fault].format(end=end, buyer=buyer, seller=seller))
    if not np.array_equal(inverse, seller_of):
        failures.append("seller_of does not mirror buyer_of.")
    gains = (worth - reserves) * (buyer_of >= 0) / scale
    if not abs(gains.sum() - result.surplus) <= 1e-12 * (np.abs(worth).sum() / scale + gains.sum()):
        failures.append("The surplus is not the sum of the gains from the trades.")
    return Certificate(tuple(failures))


def _is_int32(positions: np.ndarray) -> bool:
    return positions.dtype == np.int32 or (
        positions.dtype.kind in "iuf"
        and bool(((np.abs(positions) < 2**31) & (positions == np.rint(positions))).all())
    )


@kernel
def _invert(buyer_of: Ints, buyers: int) -> tuple[int, Ints]:
    """A seller whose buyer does not exist or is matched twice, or -1; and each buyer's seller."""
    # The extra entry takes the writes of the unsold.
    seller_of = filled(buyers + 1, -1, np.int32)
    for seller, buyer in enumerate(buyer_of):
        if not -1 <= buyer < buyers or (buyer >= 0) & (seller_of[buyer] >= 0):
            return seller, seller_of[:-1]
        seller_of[buyer] = seller
    return -1, seller_of[:-1]


@kernel
def _list_options(
    first: Positions,
    linked: Positions,
    values: Floats,
    by_pair: bool,
    seller_of: Ints,
    count: int,
    cheapest: float,
) -> tuple[int, _Options]:
    """First comes a seller, of the ``count``, who is not linked to its buyer, or else -1."""
    winners, losers = allocate(len(seller_of), np.uint32), allocate(len(seller_of), np.uint32)
    won = lost = arcs = 0
    for position, home in enumerate(seller_of):
        winners[unsigned(won)] = losers[unsigned(lost)] = position
        won += home >= 0
        # A loser whose one value is below every price neither blocks nor holds a price up.
        lost += (home < 0) & (by_pair or not values[position] < cheapest)
        arcs += signed(first[position + 1] - first[position]) * (home >= 0)
    worth, refused = filled(count, 0.0, np.float64), filled(count, -np.inf, np.float64)
    homes, sellers = allocate(arcs, np.uint32), allocate(arcs, np.uint32)
    options = _Options(worth, refused, homes, sellers, allocate(arcs * by_pair, np.float64))
    for buyer in losers[:lost]:
        for link in range(first[buyer], first[buyer + 1]):
            value = values[unsigned(link if by_pair else buyer)]
            refused[linked[link]] = greater(refused[linked[link]], value)
    arc = 0
    for buyer in winners[:won]:
        home, own_link = seller_of[buyer], -1
        for link in range(first[buyer], first[buyer + 1]):
            homes[unsigned(arc)], sellers[unsigned(arc)] = home, linked[link]
            if by_pair:
                options.values[unsigned(arc)] = values[link]
            own_link, arc = pick(linked[link] == home, signed(link), own_link), arc + 1
        if own_link < 0:
            return signed(home), options
        worth[unsigned(home)] = values[unsigned(own_link) if by_pair else buyer]
    return -1, options


@kernel
def _check_prices(
    options: _Options,
    by_pair: bool,
    reserves: Floats,
    buyer_of: Ints,
    prices: Floats,
    noise: float,
    lowest: bool,
) -> tuple[int, int, int]:
    """The first fault (or ``SOUND``), its buyer (-1 for a loser who blocks) and its seller."""
    worth, refused, homes, sellers, values = options
    held = np.empty(len(reserves), np.bool_)
    for seller in range(len(reserves)):
        price, reserve, buyer = prices[seller], reserves[seller], signed(buyer_of[seller])
        if not price >= reserve:
            return BELOW_RESERVE, buyer, seller
        if (buyer < 0) & (price != reserve):
            return UNSOLD_ABOVE_RESERVE, buyer, seller
        margin = _margin(noise, worth[seller])
        if (buyer >= 0) & (price > worth[seller] + margin):
            return ABOVE_VALUE, buyer, seller
        rival = pick(refused[seller] > -np.inf, refused[seller], price)
        slack, rival_margin = price - refused[seller], _margin(noise, price, rival)
        if slack < -rival_margin:
            return BLOCKED, -1, seller
        if lowest:
            held[seller] = (price <= reserve + _margin(noise, reserve)) | (slack <= rival_margin)
        else:
            held[seller] = (buyer < 0) | (price >= worth[seller] - margin)

    is_tight = allocate(len(homes), np.bool_)
    for arc in range(len(homes)):
        home, option = homes[arc], sellers[arc]
        slack, margin = prices[option] - prices[home], 0.0
        if by_pair:
            slack += worth[home] - values[arc]
            margin = _margin(noise, worth[home], values[arc], prices[home], prices[option])
        if slack < -margin:
            return BLOCKED, signed(buyer_of[home]), signed(option)
        is_tight[arc] = (slack <= margin) & (home != option)
    holders, dependants = allocate(len(homes), np.uint32), allocate(len(homes), np.uint32)
    tails, heads = (homes, sellers) if lowest else (sellers, homes)
    tight = 0
    for arc in range(len(homes)):
        tail, head, place = tails[arc], heads[arc], unsigned(tight)
        tight += is_tight[arc]
        holders[place], dependants[place] = tail, head
    hold_along(holders[:tight], dependants[:tight], held)
    for seller in range(len(held)):
        if not held[seller]:
            return SLACK, signed(buyer_of[seller]), seller
    return SOUND, -1, -1


@hot
def _margin(noise: float, *amounts: float) -> float:
    if not noise:
        return 0.0
    largest = 0.0
    for amount in amounts:
        largest = greater(largest, abs(amount))
    return allowance(largest, noise)
