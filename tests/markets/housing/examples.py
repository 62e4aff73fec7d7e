"""Seeded markets, and a brute force that works from the definitions."""

import itertools
import math

import numpy as np
from scipy.optimize import linprog

from matchsim.markets.housing import Market, PiecewiseMarket

FAMILIES = ("linear", "exponential", "log", "crra")


def draw(seed, largest=6, smallest=0):
    """Arguments for Market. Odd seeds have ties; half have a common quality; some miss pairs."""
    generator = np.random.default_rng(seed)
    buyers, houses = generator.integers(smallest, largest + 1, size=2)

    def uniform(*shape):
        return generator.integers(0, 5, shape) / 4 if seed % 2 else generator.random(shape)

    values = 0.8 * uniform(buyers, houses)
    if seed % 4 >= 2:
        values = 0.64 * uniform(houses) + generator.choice([0, 0.05, 0.2]) * values
    if seed % 3 == 0:
        values[generator.random(values.shape) < 0.25] = -np.inf
    return {
        "values": values,
        "wealth": 2 + 3 * uniform(buyers),
        "reserves": generator.choice([0, 0.4, 3]) * uniform(houses),
        "outside": generator.choice([0, 0.2]) * uniform(buyers),
    }


def separable(seed, utility, largest=6, smallest=0, **options):
    return Market(**draw(seed, largest, smallest), utility=utility, **options)


def kinked(seed, largest=5, *, exact=False, flat=False):
    """Two to four knots a pair, neither convex nor concave; whole numbers for odd seeds."""
    generator = np.random.default_rng(seed)
    shape = generator.integers(int(flat), largest + 1, size=2)
    shape = (shape[0], shape[0]) if flat else tuple(shape)

    def steps(count):
        return generator.integers(1, 4, count) if seed % 2 else generator.uniform(0.5, 3, count)

    knots = []
    for buyer, house in np.ndindex(shape):
        if flat or generator.random() < 0.85:
            count = generator.integers(2, 5)
            prices, utilities = np.cumsum(steps(count)) - 2, 3 * steps(1) - np.cumsum(steps(count))
            knots += [(buyer, house, *knot) for knot in zip(prices, utilities + 2, strict=True)]
    buyers, houses, prices, utilities = np.array(knots).reshape(-1, 4).T
    return PiecewiseMarket(
        buyers.astype(int),
        houses.astype(int),
        prices,
        utilities,
        shape=shape,
        reserves=steps(shape[1]) - 2,
        outside=steps(shape[0]) - 2,
        exact=exact,
    )


def money_utility(utility, gamma=2.0):
    """φ and its inverse, written apart from the product's."""
    power = 1 - gamma
    return {
        "linear": (lambda c: c, lambda u: u),
        "exponential": (lambda c: -math.exp(-c), lambda u: -math.log(-u) if u < 0 else math.inf),
        "log": (lambda c: math.log(c) if c > 0 else -math.inf, math.exp),
        "crra": (
            lambda c: c**power / power if c > 0 else -math.inf,
            lambda u: (power * u) ** (1 / power) if u < 0 else math.inf,
        ),
    }[utility]


def brute_force(values, wealth, reserves, outside, utility, gamma=2.0):
    """Both extremes, from every allocation with every forest (Caplin and Leahy's Theorem 3)."""
    phi, inverse = money_utility(utility, gamma)

    def level(buyer, house, price):
        reachable = price <= wealth[buyer]
        return values[buyer, house] + phi(wealth[buyer] - price) if reachable else -math.inf

    def bid(house, buyer, wanted):
        if values[buyer, house] == -math.inf or reserves[house] > wealth[buyer]:
            return -math.inf
        return wealth[buyer] - inverse(wanted - values[buyer, house])

    staying = [option + phi(cash) for option, cash in zip(outside, wealth, strict=True)]
    return both_extremes(level, bid, reserves, staying)


def both_extremes(level, bid, reserves, staying):
    least = _least(level, lambda a, j, u: bid(j, a, u), list(reserves), staying)
    utilities = _least(bid, lambda j, a, p: level(a, j, p), staying, list(reserves))
    greatest = [
        max([reserve] + [bid(house, buyer, u) for buyer, u in enumerate(utilities)])
        for house, reserve in enumerate(reserves)
    ]
    return np.array(least), np.array(greatest)


def _least(level, bid, reserves, staying):
    buyers, houses = range(len(staying)), range(len(reserves))
    found = []
    for house_of in itertools.product([None, *houses], repeat=len(staying)):
        sold = [house for house in house_of if house is not None]
        if len(set(sold)) < len(sold):
            continue
        for supporters in itertools.product([None, *buyers], repeat=len(sold)):
            waiting = {j: a for j, a in zip(sold, supporters, strict=True) if a is not None}
            prices = list(reserves)

            def held(buyer, house_of=house_of, prices=prices):
                own = house_of[buyer]
                return staying[buyer] if own is None else level(buyer, own, prices[own])

            while ready := [j for j, a in waiting.items() if house_of[a] not in waiting]:
                buyer = waiting.pop(ready[0])
                utility = held(buyer)
                prices[ready[0]] = bid(buyer, ready[0], utility) if utility > -1e9 else -math.inf
                if not prices[ready[0]] >= reserves[ready[0]] - 1e-11:
                    break
            else:
                if not waiting and all(
                    held(a) >= max([staying[a]] + [level(a, j, prices[j]) for j in houses]) - 1e-11
                    for a in buyers
                ):
                    found.append(prices)
    return np.min(found, axis=0).tolist()


def rents_by_linear_programme(values, total, rule, budgets=None):
    """Envy-free rents under either rule, trying every best allocation; None if there are none."""
    people = np.arange(len(values))
    worth = {rooms: values[people, rooms].sum() for rooms in itertools.permutations(people)}
    best = [rooms for rooms in worth if worth[rooms] >= max(worth.values()) - 1e-12]
    tried = best[:1] if budgets is None else best
    answers = [_rent_programme(values, total, rule, budgets, room_of) for room_of in tried]
    found = [answer.x for answer in answers if answer.success]
    return max(found, key=lambda x: x[-1])[:-1] if found else None


def _rent_programme(values, total, rule, budgets, room_of):
    count = len(values)
    people = np.arange(count)
    unit, rows, bounds = np.eye(count + 1), [], []
    for person, own in enumerate(room_of):
        rows += [unit[own] - unit[room] for room in people]
        bounds += list(values[person, own] - values[person])
        rows.append(unit[-1] + (unit[own] if rule == "maximin" else -unit[own]))
        bounds.append(values[person, own] if rule == "maximin" else 0)
        if budgets is not None and budgets[person] < np.inf:
            rows.append(unit[own])
            bounds.append(budgets[person])
    return linprog(-unit[-1], rows, bounds, [1 - unit[-1]], [total], bounds=(None, None))


def linear_knots(values):
    buyers, houses = np.indices(values.shape).reshape(2, -1)
    utilities = np.append(values.ravel(), values.ravel() - 1)
    return PiecewiseMarket(
        np.tile(buyers, 2), np.tile(houses, 2), np.repeat([0, 1], values.size), utilities
    )
