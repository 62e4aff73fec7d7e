"""The certificate: stability, and that no price can fall or rise. Linear time, and no solver.

A link is tight when its buyer would be as happy there. A minimum price cannot fall if it is at the
reserve, or if a loser, or the buyer of a seller whose price cannot fall, has a tight link to it. A
maximum price cannot rise if the unit is unsold, if its buyer gains nothing, or if that buyer has a
tight link to a seller whose price cannot rise.
"""

import numpy as np

from matchsim.markets.common.arrays import Floats, Ints
from matchsim.markets.common.certificate import Certificate
from matchsim.markets.jit.kernels import inlined, kernel
from matchsim.markets.jit.positions import signed, unsigned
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
    partners = [array.astype(np.int32) for array in (buyer_of, seller_of) if _is_int32(array)]
    if len(partners) < 2:
        return Certificate(("The result's partners are not all positions in the market.",))
    values, reserves, ends, scale, noise = for_comparing(market, ends)
    links = (market.first_link, market.link_seller, values, market.by_pair)
    fault, buyer, seller, inverse, worth = _check_matching(*links, partners[0])
    if fault:
        return Certificate((_SENTENCES[fault].format(buyer=buyer, seller=seller),))
    failures = []
    for end, prices in zip(("minimum", "maximum"), ends, strict=True):
        fault, buyer, seller = _check_prices(
            *links, reserves, partners[0], inverse, worth, prices, noise, end == "minimum"
        )
        if fault:
            failures.append(_SENTENCES[fault].format(end=end, buyer=buyer, seller=seller))
    if not np.array_equal(inverse, seller_of):
        failures.append("seller_of does not mirror buyer_of.")
    gains = (worth - reserves) * (partners[0] >= 0) / scale
    if not abs(gains.sum() - result.surplus) <= 1e-12 * (np.abs(worth).sum() / scale + gains.sum()):
        failures.append("The surplus is not the sum of the gains from the trades.")
    return Certificate(tuple(failures))


def _is_int32(positions: np.ndarray) -> bool:
    return positions.dtype == np.int32 or (
        positions.dtype.kind in "iuf"
        and bool(((np.abs(positions) < 2**31) & (positions == np.rint(positions))).all())
    )


@kernel
def check_min_prices(
    first_link: Ints,
    link_seller: Ints,
    values: Floats,
    reserves: Floats,
    buyer_of: Ints,
    prices: Floats,
) -> tuple[int, int, int]:
    """Check, for values by buyer, stability and that no price can fall. Kernels may call this.

    Returns the first fault (``SOUND``, which is 0, if there is none), its buyer and its seller.
    """
    by_pair, lowest = False, True
    fault, buyer, seller, seller_of, worth = _check_matching(
        first_link, link_seller, values, by_pair, buyer_of
    )
    if fault:
        return fault, buyer, seller
    return _check_prices(
        first_link, link_seller, values, by_pair, reserves,
        buyer_of, seller_of, worth, prices, 0.0, lowest,
    )  # fmt: skip


@kernel
def _check_matching(
    first_link: Ints, link_seller: Ints, values: Floats, by_pair: bool, buyer_of: Ints
) -> tuple[int, int, int, Ints, Floats]:
    """After the fault come each buyer's seller and each unit's worth to its buyer (0 if unsold)."""
    buyers, sellers = len(first_link) - 1, len(buyer_of)
    seller_of, worth = np.full(buyers, -1, np.int32), np.zeros(sellers)
    for seller in range(sellers):
        buyer = signed(buyer_of[seller])
        if buyer == -1:
            continue
        if not 0 <= buyer < buyers or seller_of[buyer] >= 0:
            return NOT_A_MATCHING, buyer, seller, seller_of, worth
        seller_of[buyer] = seller
    for buyer in range(buyers):
        home, own_link = signed(seller_of[buyer]), -1
        if home >= 0:
            for link in range(unsigned(first_link[buyer]), unsigned(first_link[buyer + 1])):
                own_link = signed(link) if link_seller[link] == home else own_link
            if own_link < 0:
                return NOT_A_MATCHING, buyer, home, seller_of, worth
            worth[home] = values[own_link if by_pair else buyer]
    return SOUND, -1, -1, seller_of, worth


@kernel
def _check_prices(
    first_link: Ints,
    link_seller: Ints,
    values: Floats,
    by_pair: bool,
    reserves: Floats,
    buyer_of: Ints,
    seller_of: Ints,
    worth: Floats,
    prices: Floats,
    noise: float,
    lowest: bool,
) -> tuple[int, int, int]:
    sellers = len(reserves)
    # The extra entry stands for not buying, whose price is always held.
    held = np.ones(sellers + 1, np.bool_)
    for seller in range(sellers):
        price, reserve, buyer = prices[seller], reserves[seller], signed(buyer_of[seller])
        if not price >= reserve:
            return BELOW_RESERVE, buyer, seller
        if (buyer < 0) & (price != reserve):
            return UNSOLD_ABOVE_RESERVE, buyer, seller
        margin = allowance(abs(worth[seller]), noise)
        if (buyer >= 0) & (price > worth[seller] + margin):
            return ABOVE_VALUE, buyer, seller
        if lowest:
            held[seller] = price <= reserve + allowance(abs(reserve), noise)
        else:
            held[seller] = (buyer < 0) | (price >= worth[seller] - margin)

    first, linked = first_link.view(np.uint32), link_seller.view(np.uint32)
    homes, options = np.empty(first[-1] + 1, np.uint32), np.empty(first[-1] + 1, np.uint32)
    tight = 0
    for buyer in range(len(seller_of)):
        home = unsigned(seller_of[buyer] if seller_of[buyer] >= 0 else sellers)
        own_worth, paid = 0.0, 0.0
        if home < sellers and by_pair:
            own_worth, paid = worth[home], prices[home]
        elif not by_pair:
            paid = prices[home] if home < sellers else values[buyer]
        for link in range(first[buyer], first[buyer + 1]):
            option = linked[link]
            slack, margin = prices[option] - paid, 0.0
            if by_pair:
                slack += own_worth - values[link]
                margin = allowance(_largest(own_worth, values[link], paid, prices[option]), noise)
            if slack < -margin:
                return BLOCKED, buyer, signed(option)
            homes[unsigned(tight)], options[unsigned(tight)] = home, option
            tight += slack <= margin

    holders, dependants = (homes, options) if lowest else (options, homes)
    hold_along(holders[:tight], dependants[:tight], held)
    for seller in range(sellers):
        if not held[seller]:
            return SLACK, signed(buyer_of[seller]), seller
    return SOUND, -1, -1


@inlined
def _largest(first: float, second: float, third: float, fourth: float) -> float:
    return max(abs(first), abs(second), abs(third), abs(fourth))
