"""Checks a division of rent, from the utility function alone."""

import numpy as np
from numpy.typing import ArrayLike

from matchsim.markets.common.arrays import Bools, Ints
from matchsim.markets.common.certificate import Certificate
from matchsim.markets.housing.certificate import (
    TOLERANCE,
    UNSUPPORTED,
    demand,
    first_of,
    supporters,
    would_pay_more,
)
from matchsim.markets.housing.rent.flat import checked_budgets, checked_flat, with_bounds
from matchsim.markets.housing.results import Equilibrium
from matchsim.markets.housing.utilities.piecewise import PiecewiseMarket


def certify_rent(
    market: PiecewiseMarket,
    total: float,
    division: Equilibrium,
    *,
    rule: str = "maximin",
    budgets: ArrayLike | None = None,
) -> Certificate:
    """Check that a division adds up, is envy-free, and is the one that the rule picks.

    No envy-free rents can have a higher lowest rent if these are the minimum prices with that rent
    as the reserve: the others would be above them, and add up to more. Likewise for utilities,
    where a budget too can keep a rent from rising.
    """
    market, count = checked_flat(market, total, rule), market.shape[0]
    limits = checked_budgets(market, budgets, rule)
    rents, room_of, people = division.prices, division.house_of, np.arange(count)
    if rents.shape != (count,) or not np.isfinite(rents).all():
        return Certificate(("There is not one finite rent for each room.",))
    if sorted(room_of.tolist()) != list(range(count)):
        return Certificate(("There is not one person in each room.",))
    held = with_bounds(market, 0, 0).utilities(division)
    slopes = market.slopes[market.segment(people, room_of, rents[room_of])]
    # Rents are no more precise than the utilities that they come from.
    scale = max(np.abs(rents).max(), 1e-4 * (np.abs(held) / slopes).max())
    if abs(rents.sum() - total) > TOLERANCE * scale:
        return Certificate((f"The rents add up to {rents.sum():.12g}, not to {total:.12g}.",))
    bounded = with_bounds(market, rents.min(), held.min())
    graph = demand(bounded, rents, np.full(count, TOLERANCE * scale))
    if envious := first_of(~graph.wants[people, room_of], "Person {} envies another's room."):
        return Certificate(tuple(envious))
    headroom = limits[:, None] - rents
    if (over := headroom[people, room_of] < -TOLERANCE * scale).any():
        return Certificate(tuple(first_of(over, "Person {} is over budget.")))
    if budgets is not None:
        stuck = _held_by_budgets(graph.wants, headroom > TOLERANCE * scale, room_of)
        graph = graph._replace(stays_out=graph.stays_out | stuck)
    if rule == "maximin":
        faulty = would_pay_more(graph, division)
        sentence = "Person {} could pay more, to the gain of the worst off."
    else:
        faulty = supporters(graph, division)[0] == UNSUPPORTED
        sentence = "Room {} could cost less, and the cheapest more."
    return Certificate(tuple(first_of(faulty, sentence)))


def _held_by_budgets(wants: Bools, could_pay_more: Bools, room_of: Ints) -> Bools:
    """The people whose rent cannot rise, however they swap rooms with those who would not mind.

    Rents on a cycle of indifference can only rise together, and only if all who pay them can.
    """
    from scipy.sparse import csr_array
    from scipy.sparse.csgraph import connected_components, maximum_bipartite_matching

    swaps = wants[:, room_of]
    _, group = connected_components(csr_array(swaps), connection="strong")
    affordable = swaps & could_pay_more[:, room_of] & (group[:, None] == group)
    left_over = maximum_bipartite_matching(csr_array(affordable), perm_type="column") < 0
    return np.isin(group, group[left_over])
