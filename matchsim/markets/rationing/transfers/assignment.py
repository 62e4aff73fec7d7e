"""The matching that maximises welfare when there are no shocks: the assignment game."""

import numpy as np

from matchsim.markets.common.arrays import UNMATCHED, Floats, Ints
from matchsim.markets.common.transport import ship
from matchsim.markets.jit.kernels import kernel
from matchsim.markets.rationing.market import Market, open_pairs
from matchsim.markets.rationing.results import Transfers

_CANDIDATES, _MOST_CANDIDATES = 8, 64
# So few that compiling a search would cost more than it saves.
_FEW_PAIRS = 500


def solve_assignment(market: Market) -> Transfers:
    """The transport problem on each type's best few pairs, widened until no other pair gains."""
    # The surplus of the pairs that are not yet taken, with a row for each type of one side.
    by_rider = np.where(open_pairs(market), market.alpha + market.gamma, -np.inf)
    by_rider, by_driver = np.ascontiguousarray(by_rider), by_rider.T.copy()
    matches, taken = np.zeros(by_rider.shape), np.zeros(by_rider.shape, dtype=np.bool_)
    rider_payoffs, driver_payoffs = np.zeros(len(market.riders)), np.zeros(len(market.drivers))
    unit, count, welfare = by_rider.max(initial=0), _CANDIDATES, 0.0
    equal_masses = len(np.unique(np.append(market.riders, market.drivers))) == 1
    best_on = _one_to_one if equal_masses else _transport
    while True:
        if by_rider.size <= _FEW_PAIRS:
            xs, ys = np.nonzero(by_rider > 0)
        else:
            of_riders = _best_few(by_rider, rider_payoffs, driver_payoffs, count, 1e-10 * unit)
            of_drivers = _best_few(by_driver, driver_payoffs, rider_payoffs, count, 1e-10 * unit)
            xs, ys = np.hstack([_listed(of_riders), _listed(of_drivers)[::-1]])
        if not len(xs):
            return Transfers(matches, welfare, (rider_payoffs, driver_payoffs))
        taken[xs, ys], by_rider[xs, ys], by_driver[ys, xs] = True, -np.inf, -np.inf
        # Where all want the same partners, short lists would take many rounds.
        count = min(2 * count, _MOST_CANDIDATES)
        xs, ys = np.nonzero(taken)
        surplus = market.alpha[xs, ys] + market.gamma[xs, ys]
        matches[xs, ys], payoffs = best_on(market, xs, ys, surplus / unit)
        welfare = float(matches[xs, ys] @ surplus)
        rider_payoffs, driver_payoffs = np.split(unit * payoffs, [len(market.riders)])


def _listed(partners: Ints) -> tuple[Ints, Ints]:
    return np.nonzero(partners != UNMATCHED)[0], partners[partners != UNMATCHED]


@kernel
def _best_few(surplus: Floats, own: Floats, others: Floats, count: int, least: float) -> Ints:
    """Each row's ``count`` best partners, of those that gain over ``least`` on the two payoffs."""
    rows, columns = surplus.shape
    partners, gains = np.full((rows, count), UNMATCHED), np.empty(count)
    for x in range(rows):
        # The worst is kept first. Rows must break ties differently, or all would want the same few.
        gains[:], bar, first = least, least, x * columns // rows
        for y in range(first - columns, first):
            gain = surplus[x, y] - own[x] - others[y]
            if gain > bar:
                place = 0
                while place + 1 < count and gain > gains[place + 1]:
                    gains[place], partners[x, place] = gains[place + 1], partners[x, place + 1]
                    place += 1
                gains[place], partners[x, place] = gain, y % columns
                bar = gains[0]
    return partners


def _one_to_one(market: Market, xs: Ints, ys: Ints, surplus: Floats) -> tuple[Floats, Floats]:
    """As ``_transport``, and far faster, when every type has the same mass."""
    from matchsim.markets import network

    riders, drivers = market.alpha.shape
    found = network.solve(
        network.Market.from_links(
            xs, ys, reserves=np.zeros(drivers), link_values=surplus, buyers=riders
        )
    )
    # Midway prices leave the most slack, so the fewest pairs are still to be added.
    driver_payoffs, rider_payoffs = (found.min_prices + found.max_prices) / 2, np.zeros(riders)
    np.maximum.at(rider_payoffs, xs, surplus - driver_payoffs[ys])
    return market.riders[0] * (found.seller_of[xs] == ys), np.append(rider_payoffs, driver_payoffs)


def _transport(market: Market, xs: Ints, ys: Ints, surplus: Floats) -> tuple[Floats, Floats]:
    """The best matches on these pairs, and the payoffs of riders and then drivers."""
    if len(xs) <= _FEW_PAIRS:
        return _by_simplex(market, xs, ys, surplus)
    # Searches from the side with less mass soon find room.
    if market.riders.sum() <= market.drivers.sum():
        if found := ship(xs, ys, surplus, market.riders, market.drivers):
            return found[0].astype(np.float64), np.append(found[1], found[2])
    elif found := ship(ys, xs, surplus, market.drivers, market.riders):
        return found[0].astype(np.float64), np.append(found[2], found[1])
    return _by_simplex(market, xs, ys, surplus)


def _by_simplex(market: Market, xs: Ints, ys: Ints, surplus: Floats) -> tuple[Floats, Floats]:
    """As ``_transport``: slower, but its work does not grow with the masses."""
    from scipy.optimize import linprog
    from scipy.sparse import csc_array

    masses = np.concatenate([market.riders, market.drivers])
    places = np.concatenate([xs, ys + len(market.riders)]), np.tile(np.arange(len(xs)), 2)
    uses = csc_array((np.ones(2 * len(xs)), places), shape=(len(masses), len(xs)))
    options = {"dual_feasibility_tolerance": 1e-10}
    found = linprog(-surplus, A_ub=uses, b_ub=masses, method="highs-ds", options=options)
    if not found.success:
        # Payoffs that end the search, and that the certificate will refuse.
        return np.zeros(len(xs)), np.ones(len(masses))
    return np.rint(found.x), np.maximum(-found.ineqlin.marginals, 0)
