"""Envy-free rent division: competitive prices of either sign that add up to a total."""

import copy
from collections.abc import Callable

import numpy as np

from matchsim.errors import InputError, suggest
from matchsim.markets.common.certificate import Certificate
from matchsim.markets.housing.base import Equilibrium, PairError, one_each
from matchsim.markets.housing.certificate import TOLERANCE, certify_maximum, certify_minimum
from matchsim.markets.housing.game import Game
from matchsim.markets.housing.piecewise import PiecewiseMarket

RULES = ("maximin", "highest_lowest_rent")


def divide_rent(market: PiecewiseMarket, total: float, *, rule: str = "maximin") -> Equilibrium:
    """Give everybody a room, at rents that add up to ``total`` and that leave nobody envious.

    The rents are unique under either rule, and may be negative.

    Parameters
    ----------
    market
        As many people as rooms, with every pair present. Reserves and outside options are ignored.
    rule
        ``maximin`` makes the lowest utility as high as it can be; ``highest_lowest_rent`` does so
        for the lowest rent.
    """
    market, count = _checked(market, total, rule), market.shape[0]
    if rule == "highest_lowest_rent":
        # A common reserve is the lowest rent, and the least rents above it rise with it.
        def divided(floor: float) -> Equilibrium:
            return _least_prices(market, floor)

        return _with_total(divided, total, total / count, falling=False)

    dual = market.dual()

    # The same with the sides swapped: the least utilities above a common floor.
    def shared(floor: float) -> Equilibrium:
        found = _least_prices(dual, floor)
        rents = _with_bounds(dual, floor, 0.0).utilities(found)
        return Equilibrium(rents, found.buyer_of)

    even = Equilibrium(np.full(count, total / count), np.arange(count))
    return _with_total(shared, total, _with_bounds(market, 0, 0).utilities(even).min(), True)


def certify_rent(
    market: PiecewiseMarket, total: float, division: Equilibrium, *, rule: str = "maximin"
) -> Certificate:
    """Check that a division adds up, is envy-free, and is the one that the rule picks.

    No envy-free rents can have a higher lowest rent if these are the minimum prices with that rent
    as the reserve: the others would be above them, and add up to more. Likewise for utilities.
    """
    market, count = _checked(market, total, rule), market.shape[0]
    rents, room_of = division.prices, division.house_of
    if rents.shape != (count,) or not np.isfinite(rents).all():
        return Certificate(("There is not one finite rent for each room.",))
    if sorted(room_of.tolist()) != list(range(count)):
        return Certificate(("There is not one person in each room.",))
    people, rooms = np.indices(market.shape, sparse=True)
    utilities = _with_bounds(market, 0, 0).surplus(people, rooms, rents)
    held = utilities[np.arange(count), room_of]
    slopes = market.slopes[market.segment(np.arange(count), room_of, rents[room_of])]
    # Rents are no more precise than the utilities that they come from.
    scale = max(np.abs(rents).max(), 1e-4 * (np.abs(held) / slopes).max())
    if abs(rents.sum() - total) > TOLERANCE * scale:
        return Certificate((f"The rents add up to {rents.sum():.12g}, not to {total:.12g}.",))
    tolerance = np.full(count, TOLERANCE * scale)
    if rule == "maximin":
        bounded = _with_bounds(market, rents.min() - scale, held.min())
        return certify_maximum(bounded, division, tolerance=tolerance)
    bounded = _with_bounds(market, rents.min(), held.min() - (slopes * scale).max())
    return certify_minimum(bounded, division, tolerance=tolerance)


def _checked(market: PiecewiseMarket, total: float, rule: str) -> PiecewiseMarket:
    if rule not in RULES:
        raise InputError(f"'{rule}' is not a rule. {suggest(str(rule), RULES)}")
    if not isinstance(market, PiecewiseMarket):
        raise InputError("Rent division takes a PiecewiseMarket. Give two knots for each pair.")
    one_each("total", total, 1)
    check_rooms(market)
    return market.converted(exact=False)


def check_rooms(market: PiecewiseMarket) -> None:
    """Refuse a market in which not everybody can have a room."""
    people, rooms = market.shape
    if people != rooms or not people:
        raise InputError(
            f"There are {people} people and {rooms} rooms. Rent division needs as many of each."
        )
    if not market.present.all():
        person, room = np.argwhere(~market.present)[0]
        raise PairError(person, room, "no utility is given. Everybody must value every room.")


def _with_bounds(market: PiecewiseMarket, reserve: float, outside: float) -> PiecewiseMarket:
    bounded = copy.copy(market)
    bounded.reserves = np.full(market.shape[1], float(reserve))
    bounded.outside = np.full(market.shape[0], float(outside))
    return bounded


def _least_prices(market: PiecewiseMarket, floor: float) -> Equilibrium:
    return Game(_with_bounds(market, floor, -np.inf).lines()).minimum


def _with_total(
    divide: Callable[[float], Equilibrium], total: float, guess: float, falling: bool
) -> Equilibrium:
    """Find the floor at which the rents add up. Their sum is monotone and piecewise linear."""
    from scipy.optimize import brentq

    def excess(floor: float) -> float:
        return float(divide(floor).prices.sum() - total)

    start = excess(guess)
    if start == 0 or not np.isfinite(start):
        return divide(guess)
    toward = 1.0 if (start > 0) == falling else -1.0
    reach = max(abs(start), 1e-15 * abs(guess))
    while reach < 1e250 and np.sign(excess(guess + toward * reach)) == np.sign(start):
        reach *= 4
    if not np.sign(excess(guess + toward * reach)) * np.sign(start) <= 0:
        return divide(guess)
    floor = brentq(excess, guess, guess + toward * reach, xtol=1e-300, maxiter=200, disp=False)
    return divide(floor)
