"""A market as a flat: as many people as rooms, and no way out."""

import copy

import numpy as np

from matchsim.errors import InputError, suggest
from matchsim.markets.housing.utilities.piecewise import PiecewiseMarket
from matchsim.markets.housing.validation import PairError, one_each

RULES = ("maximin", "highest_lowest_rent")


def checked_flat(market: PiecewiseMarket, total: float, rule: str) -> PiecewiseMarket:
    """The market in floats, if everybody can have a room in it."""
    if rule not in RULES:
        raise InputError(f"'{rule}' is not a rule. {suggest(str(rule), RULES)}")
    if not isinstance(market, PiecewiseMarket):
        raise InputError("Rent division takes a PiecewiseMarket. Give two knots for each pair.")
    one_each("total", total, 1)
    people, rooms = market.shape
    if people != rooms or not people:
        raise InputError(
            f"There are {people} people and {rooms} rooms. Rent division needs as many of each."
        )
    if not market.present.all():
        person, room = np.argwhere(~market.present)[0]
        raise PairError(person, room, "no utility is given. Everybody must value every room.")
    return market.converted(exact=False)


def with_bounds(market: PiecewiseMarket, reserve: float, outside: float) -> PiecewiseMarket:
    """The market with one least rent for all rooms, and one least utility for all people."""
    bounded = copy.copy(market)
    bounded.reserves = np.full(market.shape[1], float(reserve))
    bounded.outside = np.full(market.shape[0], float(outside))
    return bounded
