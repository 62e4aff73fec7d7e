"""The matching that maximises welfare when there are no shocks: the assignment game."""

import numpy as np

from matchsim.markets.common.arrays import Floats, Ints
from matchsim.markets.common.transport import ship
from matchsim.markets.rationing.market import Market, open_pairs
from matchsim.markets.rationing.results import Transfers
from matchsim.markets.rationing.transfers.shortlists import best_few

_CANDIDATES, _MOST_CANDIDATES = 8, 64
# So few that compiling a search would cost more than it saves.
_FEW_PAIRS = 500


def solve_assignment(market: Market) -> Transfers:
    """The transport problem on each type's best few pairs, widened until no other pair gains."""
    surplus = np.where(open_pairs(market), market.alpha + market.gamma, -np.inf)
    matches, taken = np.zeros(surplus.shape), np.zeros(surplus.shape, dtype=np.bool_)
    rider_payoffs, driver_payoffs = np.zeros(len(market.riders)), np.zeros(len(market.drivers))
    unit = surplus.max(initial=0)
    equal_masses = len(np.unique(np.append(market.riders, market.drivers))) == 1
    best_on = _one_to_one if equal_masses else _transport
    count = _CANDIDATES
    while True:
        if surplus.size <= _FEW_PAIRS:
            xs, ys = np.nonzero((surplus > 0) & ~taken)
        else:
            xs, ys = best_few(surplus, (rider_payoffs, driver_payoffs), taken, count, 1e-10 * unit)
        if not len(xs):
            welfare = float(matches[taken] @ surplus[taken])
            return Transfers(matches, welfare, (rider_payoffs, driver_payoffs))
        taken[xs, ys] = True
        # Where all want the same partners, short lists would take many rounds.
        count = min(2 * count, _MOST_CANDIDATES)
        xs, ys = np.nonzero(taken)
        matches[xs, ys], payoffs = best_on(market, xs, ys, surplus[xs, ys] / unit)
        rider_payoffs, driver_payoffs = np.split(unit * payoffs, [len(market.riders)])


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
