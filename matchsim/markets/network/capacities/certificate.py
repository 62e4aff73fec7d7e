"""The certificate with capacities: prices are competitive, and none can fall or rise.

Each buyer has a margin: at the minimum its worst purchase, or nothing if it has room; at the
maximum the best offer that it passes over, or nothing if that is better. A link is tight when it is
as good as the margin. A minimum price cannot fall if it is at the reserve, or on a tight link
passed over by a buyer who has room, or who has a tight purchase whose price cannot fall. A maximum
price cannot rise if a unit is left, or on a tight purchase by a buyer who gains nothing from it, or
who passes over a tight link whose price cannot rise.
"""

import numpy as np

from matchsim.markets.common.arrays import Bools, Floats, Ints
from matchsim.markets.common.certificate import Certificate
from matchsim.markets.jit.kernels import kernel
from matchsim.markets.jit.positions import Positions
from matchsim.markets.network.market import Market
from matchsim.markets.network.reachability import hold_along
from matchsim.markets.network.results import SEVERAL, Result
from matchsim.markets.network.tolerance import allowance, for_comparing

_PRICELESS = "Seller {} must have a price if it has a unit, and none if it has not."


def certify_with_capacities(market: Market, result: Result, ends: list[Floats]) -> Certificate:
    """``ends`` are the result's two price vectors, which are known to have the right shape."""
    links = np.asarray(result.traded)
    if not (
        links.ndim == 1
        and links.dtype.kind == "i"
        and (np.diff(links, prepend=-1, append=market.links) > 0).all()
    ):
        return Certificate(("The trades are not distinct links of the market, in order.",))
    buyers, sellers = market.link_buyer[links], market.link_seller[links]
    wanted, offered = market.capacities
    room = wanted - np.bincount(buyers, minlength=market.buyers)
    left = offered - np.bincount(sellers, minlength=market.sellers)
    failures = _first(room < 0, "Buyer {} buys more than its capacity.")
    failures += _first(left < 0, "Seller {} sells more than its capacity.")
    for prices in ends:
        failures += _first(np.isnan(prices) != (offered == 0), _PRICELESS)
    if failures:
        return Certificate(failures[:1])
    traded = np.zeros(market.links, np.bool_)
    traded[links] = True
    values, reserves, ends, scale, noise = for_comparing(market, ends)
    for end, prices in zip(("minimum", "maximum"), ends, strict=True):
        failures += _check_prices(market, values, reserves, prices, traded, room, left, noise, end)
    if not (
        _lists_partners(result.seller_of, wanted, buyers, sellers)
        and _lists_partners(result.buyer_of, offered, sellers, buyers)
    ):
        failures += ("buyer_of and seller_of do not mirror the trades.",)
    worth = values[links if market.by_pair else buyers]
    gain = (worth - reserves[sellers]).sum() / scale
    if not abs(gain - result.surplus) <= 1e-12 * (np.abs(worth).sum() / scale + gain):
        failures += ("The surplus is not the sum of the gains from the trades.",)
    return Certificate(failures)


def _first(faulty: Bools, sentence: str) -> tuple[str, ...]:
    return (sentence.format(faulty.argmax()),) if faulty.any() else ()


def _lists_partners(listed: Ints, capacity: Ints, agents: Ints, partners: Ints) -> bool:
    expected = np.full(len(capacity), -1)
    expected[agents] = partners
    return np.array_equal(listed, np.where(capacity > 1, SEVERAL, expected))


def _check_prices(
    market: Market,
    values: Floats,
    reserves: Floats,
    prices: Floats,
    traded: Bools,
    room: Ints,
    left: Ints,
    noise: float,
    end: str,
) -> tuple[str, ...]:
    absent, lowest = market.capacities[1] == 0, end == "minimum"
    failures = (
        _first(
            ~absent & (prices < reserves), f"The {end} price of seller {{}} is below its reserve."
        )
        or _first(np.isinf(prices), f"The {end} price of seller {{}} is infinite.")
        or _first(
            (left > 0) & (prices != reserves),
            f"Seller {{}} has a unit left, yet its {end} price is above its reserve.",
        )
    )
    if failures:
        return failures
    pinned = prices <= reserves + allowance(np.abs(reserves), noise) if lowest else left > 0
    held = np.concatenate((pinned | absent, np.zeros(market.buyers, np.bool_)))
    buyer, holders, dependants = _tight_links(
        market.first_link, market.link_seller, values, market.by_pair,
        prices, absent, traded, room, noise, lowest, held,
    )  # fmt: skip
    if buyer >= 0:
        return (f"Buyer {buyer} would choose other sellers at the {end} prices.",)
    hold_along(holders, dependants, held)
    return _first(
        ~held[: market.sellers], f"The price of seller {{}} is competitive, but is not the {end}."
    )


@kernel
def _tight_links(
    first_link: Ints,
    link_seller: Ints,
    values: Floats,
    by_pair: bool,
    prices: Floats,
    absent: Bools,
    traded: Bools,
    room: Ints,
    noise: float,
    lowest: bool,
    held: Bools,
) -> tuple[int, Positions, Positions]:
    """A buyer who holds no best bundle, or -1; then the arcs along which prices are held.

    ``held`` has the sellers, then the buyers, who are marked here if their margin is nothing.
    """
    holders = np.empty(len(link_seller) + 1, np.uint32)
    dependants, arcs = np.empty_like(holders), 0
    for buyer in range(len(room)):
        links, node = range(first_link[buyer], first_link[buyer + 1]), len(prices) + buyer
        # An option is a value and a price. A buyer's one value cancels, so nothing is rounded.
        outside_price = 0.0 if by_pair else values[buyer]
        margin_value, margin_price = 0.0, -np.inf if lowest and not room[buyer] else outside_price
        for link in links:
            value, price = values[link] if by_pair else 0.0, prices[link_seller[link]]
            excess = (value - margin_value) - (price - margin_price)
            if absent[link_seller[link]] or traded[link] != lowest or room[buyer]:
                continue
            if excess < 0 if lowest else excess > 0:
                margin_value, margin_price = value, price
        if margin_price == -np.inf:
            continue  # A buyer with no capacity.
        spare = margin_value - (margin_price - outside_price)
        slack = allowance(max(abs(margin_value), abs(margin_price)), noise)
        if spare < -slack:
            return buyer, holders, dependants
        held[node] = room[buyer] > 0 if lowest else spare <= slack
        for link in links:
            seller = link_seller[link]
            value, price = values[link] if by_pair else 0.0, prices[seller]
            if absent[seller]:
                continue
            excess = (value - margin_value) - (price - margin_price)
            largest = max(abs(value), abs(price), abs(margin_value), abs(margin_price))
            slack = allowance(largest, noise)
            if excess < -slack if traded[link] else excess > slack:
                return buyer, holders, dependants
            inward = traded[link] == lowest
            holders[arcs], dependants[arcs] = (
                (seller if inward else node),
                (node if inward else seller),
            )
            arcs += abs(excess) <= slack
    return -1, holders[:arcs], dependants[:arcs]
