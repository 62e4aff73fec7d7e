"""Checks a division of rent, from the utility function alone."""

import numpy as np

from matchsim.markets.common.certificate import Certificate
from matchsim.markets.housing.certificate import (
    TOLERANCE,
    UNSUPPORTED,
    demand,
    first_of,
    supporters,
    would_pay_more,
)
from matchsim.markets.housing.equilibrium import Equilibrium
from matchsim.markets.housing.rent.flat import checked_flat, with_bounds
from matchsim.markets.housing.utilities.piecewise import PiecewiseMarket


def certify_rent(
    market: PiecewiseMarket, total: float, division: Equilibrium, *, rule: str = "maximin"
) -> Certificate:
    """Check that a division adds up, is envy-free, and is the one that the rule picks.

    No envy-free rents can have a higher lowest rent if these are the minimum prices with that rent
    as the reserve: the others would be above them, and add up to more. Likewise for utilities.
    """
    market, count = checked_flat(market, total, rule), market.shape[0]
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
    if rule == "maximin":
        faulty = would_pay_more(graph, division)
        sentence = "Person {} could pay more, to the gain of the worst off."
    else:
        faulty = supporters(graph, division)[0] == UNSUPPORTED
        sentence = "Room {} could cost less, and the cheapest more."
    return Certificate(tuple(first_of(faulty, sentence)))
