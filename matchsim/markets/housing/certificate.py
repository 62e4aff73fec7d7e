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
from matchsim.markets.jit.kernels import kernel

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
    wanted = np.ascontiguousarray(graph.wants.T)
    return _chains(wanted, graph.stays_out, equilibrium.house_of)[0] == UNSUPPORTED


def supporters(graph: Demand, equilibrium: Equilibrium) -> tuple[Ints, Ints]:
    """The forest of indifference: who holds each price up, and the houses, roots first."""
    return _chains(graph.wants, graph.at_reserve, equilibrium.buyer_of)


@kernel
def _chains(links: Bools, roots: Bools, row_of: Ints) -> tuple[Ints, Ints]:
    """The row that reaches each column, and the columns in order, along shortest chains.

    Chains start at the ``roots`` and at unmatched rows, and go on from a column to its own row.
    """
    source = np.full(len(roots), UNSUPPORTED)
    order, is_matched = np.full(len(roots), 0), np.full(len(links), False)
    reached = 0
    for column, row in enumerate(row_of):
        if row >= 0:
            is_matched[row] = True
        if roots[column]:
            source[column], order[reached] = AT_RESERVE, column
            reached += 1
    for turn in range(len(links) + len(roots)):
        if turn >= len(links) + reached:
            break
        row = turn if turn < len(links) else row_of[order[turn - len(links)]]
        if row >= 0 and not (turn < len(links) and is_matched[row]):
            for column in range(len(roots)):
                if links[row, column] and source[column] == UNSUPPORTED:
                    source[column], order[reached] = row, column
                    reached += 1
    return source, order[:reached]


def demand(market: AnyMarket, prices: Floats, tolerance: Floats | None = None) -> Demand:
    if tolerance is None:
        tolerance = tolerance_at(market, prices)
    cheaper, dearer = prices - tolerance, prices + tolerance
    wants, stays_out = np.zeros(market.shape, dtype=bool), np.ones(market.shape[0], dtype=bool)
    for block in row_blocks(market.shape):
        # Only a house that at its cheapest matches the favourite at its dearest can be the best.
        surplus = market.surplus(block[:, None], np.arange(len(prices)), cheaper)
        favourite = surplus.argmax(axis=1)
        assured = np.maximum(market.surplus(block, favourite, dearer[favourite]), 0)
        rows, houses = np.nonzero(surplus >= assured[:, None])
        worth, cheap = market.worth_and_cost(block[rows], houses, cheaper[houses])
        _, dear = market.worth_and_cost(block[rows], houses, dearer[houses])
        # Measured from the best house at its dearest, so that no huge value swallows a small price.
        most, anchor = np.zeros((2, len(block)), dtype=worth.dtype)
        np.maximum.at(most, rows, worth - dear)
        is_best = worth - dear == most[rows]
        anchor[rows[is_best]] = worth[is_best]
        worth, best = worth - anchor[rows], -anchor
        np.maximum.at(best, rows, worth - dear)
        wants[block[rows], houses], stays_out[block] = worth - cheap >= best[rows], -anchor >= best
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
