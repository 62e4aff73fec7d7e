"""A market as a flat: as many people as rooms, and no way out."""

import copy

import numpy as np
from numpy.typing import ArrayLike

from matchsim.errors import InputError
from matchsim.markets.common.arrays import Floats
from matchsim.markets.common.validation import as_floats, one_each, require, require_word
from matchsim.markets.housing.market import PairError
from matchsim.markets.housing.utilities.piecewise import PiecewiseMarket

RULES = ("maximin", "highest_lowest_rent")


def checked_flat(market: PiecewiseMarket, total: float, rule: str) -> PiecewiseMarket:
    """The market in floats, if everybody can have a room in it."""
    require_word("rule", rule, RULES)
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


def checked_budgets(market: PiecewiseMarket, budgets: ArrayLike | None, rule: str) -> Floats:
    """The most that each person can pay: infinity for one with no budget."""
    people = market.shape[0]
    if budgets is None:
        return np.full(people, np.inf)
    limits = as_floats("budgets", budgets)
    if limits.shape not in ((), (people,)):
        raise InputError(f"budgets has shape {limits.shape}. Give one number, or {people}.")
    require("budgets", limits, limits > -np.inf, "Give a number, or infinity for no budget.")
    if rule != "maximin":
        raise InputError(f"Budgets go with the rule maximin, not {rule}. Leave one of them out.")
    if not np.allclose(market.slopes, 1, rtol=1e-12, atol=0):
        raise InputError("Budgets need utility that is a value less the rent: slopes of 1.")
    return np.full(people, limits)


def with_bounds(market: PiecewiseMarket, reserve: float, outside: float) -> PiecewiseMarket:
    """The market with one least rent for all rooms, and one least utility for all people."""
    bounded = copy.copy(market)
    bounded.reserves = np.full(market.shape[1], float(reserve))
    bounded.outside = np.full(market.shape[0], float(outside))
    return bounded
