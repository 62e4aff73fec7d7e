"""Checks of equilibrium, minimality and maximality, from the utility function alone.

The tolerance is in money. A buyer *demands* a house if it is best once its price is cut by the
tolerance and all other prices are raised by theirs. Prices that are fractions get no tolerance.
"""

from typing import NamedTuple

import numpy as np

from matchsim.markets.common.arrays import Bools, Floats, Ints
from matchsim.markets.common.certificate import Certificate
from matchsim.markets.housing.market import AnyMarket, row_blocks
from matchsim.markets.housing.results import Equilibrium, Result

TOLERANCE = 1e-9
# The supporter of a house that is at its reserve, and of one that nobody supports.
AT_RESERVE, UNSUPPORTED = -1, -2


class Demand(NamedTuple):
    """The demand graph at some prices."""

    wants: Bools
    stays_out: Bools
    at_reserve: Bools
    below_reserve: Bools


def certify(market: AnyMarket, result: Result) -> Certificate:
    """Check that a result holds the least and the greatest equilibrium prices."""
    return certify_minimum(market, result.minimum) & certify_maximum(market, result.maximum)


def certify_equilibrium(market: AnyMarket, equilibrium: Equilibrium) -> Certificate:
    """Check that everybody holds a best option, and that unsold houses are at their reserves."""
    return _certify(market, equilibrium, None)


def certify_minimum(market: AnyMarket, equilibrium: Equilibrium) -> Certificate:
    """Every price must hang, by a chain of indifference, from a reserve or a buyer left out."""
    return _certify(market, equilibrium, "minimum")


def certify_maximum(market: AnyMarket, equilibrium: Equilibrium) -> Certificate:
    """Every buyer must be led, by a chain of indifference, to an unsold house or to staying out."""
    return _certify(market, equilibrium, "maximum")


def _certify(market: AnyMarket, equilibrium: Equilibrium, end: str | None) -> Certificate:
    failures = malformed(market.shape, equilibrium)
    return verdict(failures or breaches(demand(market, equilibrium.prices), equilibrium, end), end)


def verdict(failures: list[str], end: str | None) -> Certificate:
    opening = f"At the {end} prices," if end else "Not an equilibrium:"
    return Certificate(tuple(f"{opening} {failure}." for failure in failures))


def breaches(graph: Demand, equilibrium: Equilibrium, end: str | None) -> list[str]:
    """What keeps this from being an equilibrium, or else the "minimum" or "maximum" one."""
    content = graph.stays_out.copy()
    buyers, houses = equilibrium.trades
    content[buyers] = graph.wants[buyers, houses]
    unsold = equilibrium.buyer_of < 0
    failures = [
        *first_of(graph.below_reserve, "house {} is priced below its reserve"),
        *first_of(unsold & ~graph.at_reserve, "house {} is unsold above its reserve"),
        *first_of(~content, "buyer {} has a better option"),
    ]
    if failures or end is None:
        return failures
    if end == "maximum":
        return first_of(would_pay_more(graph, equilibrium), "buyer {} would pay more")
    unsupported = supporters(graph, equilibrium)[0] == UNSUPPORTED
    return first_of(unsupported, "the price of house {} could fall")


def would_pay_more(graph: Demand, equilibrium: Equilibrium) -> Bools:
    """The buyers whom no chain of indifference leads to an unsold house or to staying out."""
    house_of = equilibrium.house_of
    marked = graph.stays_out | graph.wants[:, equilibrium.buyer_of < 0].any(axis=1)
    waiting = house_of[marked & (house_of >= 0)].tolist()
    for house in waiting:
        joining = np.flatnonzero(graph.wants[:, house] & ~marked)
        marked[joining] = True
        waiting += house_of[joining].tolist()
    return ~marked


def supporters(graph: Demand, equilibrium: Equilibrium) -> tuple[Ints, list[int]]:
    """The forest of indifference: the buyer who holds each price up, and the houses, roots first.

    The search is by breadth, so each chain is a shortest one.
    """
    supporter = np.where(graph.at_reserve, AT_RESERVE, UNSUPPORTED)
    buyer_of = equilibrium.buyer_of
    order = np.flatnonzero(graph.at_reserve).tolist()
    waiting = np.flatnonzero((equilibrium.house_of < 0) & graph.wants.any(axis=1)).tolist()
    waiting += buyer_of[graph.at_reserve & (buyer_of >= 0)].tolist()
    for buyer in waiting:
        houses = np.flatnonzero(graph.wants[buyer] & (supporter == UNSUPPORTED))
        supporter[houses] = buyer
        order += houses.tolist()
        waiting += buyer_of[houses].tolist()
    return supporter, order


def demand(market: AnyMarket, prices: Floats, tolerance: Floats | None = None) -> Demand:
    if tolerance is None:
        tolerance = tolerance_at(market, prices)
    count, houses = market.shape[0], np.arange(market.shape[1])
    wants, stays_out = np.zeros(market.shape, dtype=bool), np.ones(count, dtype=bool)
    for block in row_blocks(market.shape):
        rows = block - block[0]
        worth, cheap = market.worth_and_cost(block[:, None], houses, prices - tolerance)
        # Measured from a best house, so that a huge value does not swallow a small price.
        favourite = (worth - cheap).argmax(axis=1)
        anchor = np.where(worth[rows, favourite] > 0, worth[rows, favourite], 0)
        worth = worth - anchor[:, None]
        at_best = worth - cheap
        # Only a house that at its cheapest beats the favourite at its dearest can be the best.
        _, dear = market.worth_and_cost(block, favourite, (prices + tolerance)[favourite])
        best = np.maximum(worth[rows, favourite] - dear, -anchor)
        row, rival = np.nonzero(at_best > best[:, None])
        _, dear = market.worth_and_cost(block[row], rival, (prices + tolerance)[rival])
        np.maximum.at(best, row, worth[row, rival] - dear)
        wants[block], stays_out[block] = at_best >= best[:, None], -anchor >= best
    above = prices - market.reserves
    return Demand(wants, stays_out, above <= tolerance, above < -tolerance)


def tolerance_at(market: AnyMarket, prices: Floats) -> Floats:
    if prices.dtype == object:
        return np.zeros_like(prices)
    return TOLERANCE * np.maximum(np.abs(prices), market.price_scale)


def malformed(shape: tuple[int, int], equilibrium: Equilibrium) -> list[str]:
    prices, house_of = equilibrium.prices, equilibrium.house_of
    if (*house_of.shape, *prices.shape) != shape or house_of.dtype.kind not in "iu":
        return ["the arrays do not have the market's shape"]
    if not np.isfinite(prices.astype(np.float64)).all():
        return ["a price is not a finite number"]
    if not ((house_of >= -1) & (house_of < len(prices))).all():
        return ["a buyer holds a house that does not exist"]
    if np.bincount(house_of[house_of >= 0]).max(initial=0) > 1:
        return ["a house has two buyers"]
    return []


def first_of(faulty: Bools, sentence: str) -> list[str]:
    count = int(faulty.sum())
    others = f" (and {count - 1} more)" if count > 1 else ""
    return [sentence.format(f"number {faulty.argmax()}{others}")] if count else []
