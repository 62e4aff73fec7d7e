"""Any continuous utility, by piecewise-linear markets that are refined where it matters.

Each round solves the market of chords, then bisects the chord under every price that a buyer comes
near to choosing. Chords are exact at their ends, so the rounds close in on the true equilibrium.
Unlike a bisection on the newcomer's utility, this needs no assumption about tangencies or ties.
"""

from collections.abc import Callable, Iterable, Iterator

import numpy as np

from matchsim.markets.common.arrays import Bools, Floats, Ints
from matchsim.markets.housing.certificate import tolerance_at
from matchsim.markets.housing.market import AnyMarket
from matchsim.markets.housing.results import Equilibrium
from matchsim.markets.housing.utilities.piecewise import PiecewiseMarket

# The most rounds in all, and without the step halving: rounding has then defeated the method.
_ROUNDS, _PATIENCE = 60, 12
# Each buyer's best few houses are refined, in the hope of saving rounds.
_SHORTLIST = 6
# Knots closer than this share of the tolerance would give slopes that are mostly rounding.
_CLOSEST = 1e-3
# A round is near the answer if it moves no price by more than this share of the highest.
_NEAR = 0.2


def chords(market: AnyMarket) -> PiecewiseMarket:
    """One chord a pair, from the reserve to the buyer's limit."""
    buyers, houses = np.nonzero(market.limits > market.reserves)
    at_reserve = market.surplus(buyers, houses, market.reserves[houses])
    gaining = at_reserve > 0
    buyers, houses, at_reserve = buyers[gaining], houses[gaining], at_reserve[gaining]
    return PiecewiseMarket.unchecked(
        np.repeat(buyers * market.shape[1] + houses, 2),
        np.column_stack([market.reserves[houses], market.limits[buyers, houses]]).ravel(),
        np.column_stack([at_reserve, np.zeros(len(buyers))]).ravel(),
        market.reserves,
        np.zeros(market.shape[0]),
    )


def bisect(
    market: AnyMarket,
    solve: Callable[[PiecewiseMarket], Equilibrium],
    finish: Callable[[Equilibrium], Iterable[Equilibrium]] = lambda found: (),
) -> Iterator[Equilibrium]:
    """Yield each round whose prices have all but stopped moving, and the last one in any case.

    ``finish`` is a quicker method, which may find the answer from a round that is near it.
    """
    model, prices = chords(market), market.reserves
    grid = np.indices(market.shape, sparse=True)
    stalled, shortest = 0, np.inf
    for _ in range(_ROUNDS):
        found = solve(model)
        if not np.isfinite(found.prices).all():
            break
        step, prices = np.abs(found.prices - prices), found.prices
        tolerance = tolerance_at(market, prices)
        stalled, longest = stalled + 1, step.max(initial=0.0)
        if longest < shortest / 2:
            stalled, shortest = 0, longest
            if longest <= _NEAR * np.abs(prices).max(initial=0.0):
                yield from finish(found)
        if stalled > _PATIENCE:
            break
        if (step <= tolerance).all():
            yield found
        near = _shortlist(market.surplus(*grid, prices)) | _shortlist(model.surplus(*grid, prices))
        near &= model.present & (prices <= market.limits + tolerance)
        near[found.trades] = True
        buyers, houses = np.nonzero(near)
        buyers, houses, knots = _new_knots(model, buyers, houses, prices, step, tolerance)
        if not len(knots):
            break
        surplus = market.surplus(buyers, houses, knots)
        model = _with_knots(model, buyers * market.shape[1] + houses, knots, surplus)
    yield found


def _shortlist(surplus: Floats) -> Bools:
    if surplus.shape[1] <= _SHORTLIST:
        return np.ones(surplus.shape, dtype=bool)
    return surplus >= np.partition(surplus, -_SHORTLIST, axis=1)[:, -_SHORTLIST, None]


def _new_knots(
    model: PiecewiseMarket,
    buyers: Ints,
    houses: Ints,
    prices: Floats,
    step: Floats,
    tolerance: Floats,
) -> tuple[Ints, Ints, Floats]:
    """Knots at the price, and on either side: a little way off, and halfway to the next knot."""
    price, gap = prices[houses], _CLOSEST * tolerance[houses]
    reach = np.maximum(step[houses] / 16, 2 * gap)
    knots = []
    for side in (-1, 1):
        start = model.segment(buyers, houses, price + side * gap)
        knots += [price + side * reach, (price + model.knot_price[start + (side > 0)]) / 2]
    offered = np.sort(np.column_stack([price, *knots]), axis=1)
    buyers, houses = (np.broadcast_to(x[:, None], offered.shape) for x in (buyers, houses))
    gap = gap[:, None]
    start = model.segment(buyers, houses, offered)
    apart = np.diff(offered, axis=1, prepend=-np.inf) > gap
    apart &= offered > model.knot_price[start] + gap
    apart &= offered < model.knot_price[start + 1] - gap
    return buyers[apart], houses[apart], offered[apart]


def _with_knots(
    model: PiecewiseMarket, pairs: Ints, prices: Floats, surplus: Floats
) -> PiecewiseMarket:
    pairs, prices = np.append(model.pairs, pairs), np.append(model.knot_price, prices)
    order = np.lexsort((prices, pairs))
    surplus = np.append(model.knot_utility, surplus)
    pairs, prices, surplus = pairs[order], prices[order], surplus[order]
    # Rounding can leave a knot that is no lower than the one before it, or than the last.
    last = np.append(pairs[1:] != pairs[:-1], True)
    flat = ~last & ~(surplus > 0)
    while True:
        pairs, prices, surplus = pairs[~flat], prices[~flat], surplus[~flat]
        flat = np.append(False, (pairs[1:] == pairs[:-1]) & (surplus[1:] >= surplus[:-1]))
        if not flat.any():
            break
    return PiecewiseMarket.unchecked(pairs, prices, surplus, model.reserves, model.outside)
