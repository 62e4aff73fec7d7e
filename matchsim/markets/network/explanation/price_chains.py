"""Why prices are what they are: chains of indirect competition, and the links that matter."""

from dataclasses import dataclass, replace

import numpy as np

from matchsim.errors import InputError
from matchsim.markets.common.arrays import UNMATCHED, Bools, Floats, Ints
from matchsim.markets.common.validation import as_count, as_number
from matchsim.markets.network.certificate import certify
from matchsim.markets.network.market import Market
from matchsim.markets.network.results import Result, trade_values
from matchsim.markets.network.shortest_chains import shortest_chains
from matchsim.markets.network.tolerance import TOLERANCE, allowance, for_comparing


@dataclass(frozen=True, eq=False)
class Chains:
    """A shortest chain from each seller back to the agent who sets one end of its price range.

    Attributes
    ----------
    previous : (sellers,) int
        The next seller towards the source, or -1 at the source. At the minimum, that seller's
        buyer could move to this one; at the maximum, this seller's buyer could move to that one.
    steps : (sellers,) int
        The number of such moves.
    source_seller : (sellers,) int
        Where the chain starts.
    source_buyer : (sellers,) int
        Whose value sets the price there (a loser's at the minimum, the winner's at the maximum),
        or -1 if that seller's reserve does.
    """

    previous: Ints
    steps: Ints
    source_seller: Ints
    source_buyer: Ints


@dataclass(frozen=True, eq=False)
class Explanation:
    """The chains of both ends, and ``needed``: the links that they and the trades use.

    Those links alone give the same surplus and extreme prices. A smaller set may do so too.
    """

    min_chains: Chains
    max_chains: Chains
    needed: Bools


def explain(market: Market, result: Result) -> Explanation:
    """Trace every extreme price of a certified result to its source."""
    require_certified(market, result)
    values, reserves, (min_prices, max_prices), _, noise = for_comparing(
        market, [result.min_prices, result.max_prices]
    )
    market = replace(market, values=values, reserves=reserves)
    link_buyer, link_seller, link_values = market.link_buyer, market.link_seller, market.link_values
    home = result.seller_of[link_buyer]
    needed = home == link_seller
    worth = trade_values(market, result.buyer_of)
    own_worth = np.where(home >= 0, worth[home], 0)

    def near(first: Floats, second: Floats) -> Bools:
        return np.abs(first - second) <= allowance(np.abs(second), noise)

    def tight_links(prices: Floats) -> Bools:
        paid, asked = np.where(home >= 0, prices[home], 0), prices[link_seller]
        slack = (asked - paid) + (own_worth - link_values)
        return slack <= allowance(np.abs([own_worth, link_values, paid, asked]).max(axis=0), noise)

    tight = tight_links(min_prices)
    at_reserve = near(min_prices, market.reserves)
    refused = np.flatnonzero(tight & (home < 0) & ~at_reserve[link_seller])
    contested, first = np.unique(link_seller[refused], return_index=True)
    needed[refused[first]] = True
    setter = np.full(market.sellers, UNMATCHED)
    setter[contested] = link_buyer[refused[first]]
    moves = np.flatnonzero(tight & (home >= 0))
    lowest, used = _grow(at_reserve | (setter >= 0), setter, home[moves], link_seller[moves])
    needed[moves[used]] = True

    moves = np.flatnonzero(tight_links(max_prices) & (home >= 0))
    capped = (result.buyer_of < 0) | near(max_prices, worth)
    highest, used = _grow(capped, result.buyer_of, link_seller[moves], home[moves])
    needed[moves[used]] = True
    return Explanation(lowest, highest, needed)


def link_matters(
    market: Market, result: Result, buyer: int, seller: int, *, value: float | None = None
) -> bool:
    """Whether a new link would change the surplus or an extreme price. Nothing is solved again.

    It does exactly when the pair would block at the minimum or at the maximum prices. ``value``
    is the link's; by default the buyer's own, if the market has values by buyer.
    """
    market.require_one_unit_each("Judging a new link")
    as_count("buyer", buyer, 0, market.buyers - 1)
    as_count("seller", seller, 0, market.sellers - 1)
    if value is None and market.by_pair:
        raise InputError("This market has values by pair. Give the new link's value.")
    tolerance = 0.0 if value is None else TOLERANCE
    value = market.values[buyer] if value is None else as_number("value", value)
    home, worth = result.seller_of[buyer], 0.0
    if home >= 0:
        links = slice(market.first_link[buyer], market.first_link[buyer + 1])
        own = links.start + np.flatnonzero(market.link_seller[links] == home)[0]
        worth = market.values[own if market.by_pair else buyer]
    for prices in (result.min_prices, result.max_prices):
        paid = prices[home] if home >= 0 else 0.0
        margin = tolerance * max(abs(worth), abs(value), abs(paid), abs(prices[seller]))
        if (worth - value) - (paid - prices[seller]) < -margin:
            return True
    return False


def require_certified(market: Market, result: Result) -> None:
    market.require_one_unit_each("An explanation")
    certificate = certify(market, result)
    if not certificate:
        raise InputError(f"Only a certified result can be explained. {certificate.message}")


def _grow(is_source: Bools, setter: Ints, tails: Ints, heads: Ints) -> tuple[Chains, Ints]:
    """The breadth-first forest from the sources along the arcs, and the arcs that it uses."""
    reached, arc_into = shortest_chains(tails.astype(np.uint32), heads.astype(np.uint32), is_source)
    previous = np.full(len(is_source), UNMATCHED)
    previous[reached] = tails[arc_into[reached]]
    steps, source = (previous >= 0).astype(np.int64), np.arange(len(is_source))
    source[reached] = previous[reached]
    # Each round doubles how far back every seller has looked.
    while (further := steps[source]).any():
        steps, source = steps + further, source[source]
    return Chains(previous, steps, source, setter[source]), arc_into[reached]
