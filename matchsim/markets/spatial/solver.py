"""The public solvers, and the choice of method for each shape of decay."""

from itertools import islice

import numpy as np

from matchsim.markets.common.arrays import Floats, Ints
from matchsim.markets.common.validation import as_count
from matchsim.markets.jit.kernels import kernel
from matchsim.markets.spatial.decay import Curve, worth
from matchsim.markets.spatial.market import Market
from matchsim.markets.spatial.results import Assignment, Result, Shares
from matchsim.markets.spatial.solvers.as_network import solve_as_network
from matchsim.markets.spatial.solvers.concave_optimum import align
from matchsim.markets.spatial.solvers.convex_optimum import match_chains
from matchsim.markets.spatial.solvers.core_ends import sweep_faces, sweep_windows
from matchsim.markets.spatial.solvers.inside_out import match_nearest
from matchsim.markets.spatial.solvers.line import Line, line_up, nobody
from matchsim.markets.spatial.solvers.nesting import to_assignment, to_forest
from matchsim.markets.spatial.solvers.outside_in import outside_in
from matchsim.markets.spatial.solvers.tie_breaks import stable_matchings


def inside_out(market: Market) -> Assignment:
    """A stable assignment without transfers, in linear time after a sort.

    The closest pair within reach matches, then the closest of the rest, and so on. Of pairs
    equally close, the leftmost goes first.
    """
    line = line_up(market)
    return to_assignment(market, line, _nearest(line))


def stable_assignments(market: Market, *, limit: int = 100) -> list[Assignment]:
    """All stable assignments without transfers, or the first ``limit``; inside-out's comes first.

    Assignments that only swap agents of one side at one location count as one.
    """
    as_count("limit", limit, 1, 2**31 - 1)
    line = line_up(market)
    return [to_assignment(market, line, each) for each in islice(stable_matchings(line), limit)]


def optimum(market: Market) -> Assignment:
    """An assignment of the greatest total surplus: one that is stable with transfers.

    Convex values take O(n log n). Other shapes take time in the number of pairs within reach.
    """
    line = line_up(market)
    shape = market.shape
    if shape.weakly_convex:
        partner = _nearest(line) if line.one_way else match_chains(line)
    else:
        partner = align(line) if shape.concave else solve_as_network(line)[0]
    return to_assignment(market, line, _match_leftovers(line, partner))


def solve(market: Market) -> Result:
    """Inside-out and its forest, the optimum, and both ends of the core."""
    line = line_up(market)
    nearest = _nearest(line)
    partner, least, rival = _optimum_and_core(market, line, nearest)
    partner = _match_leftovers(line, partner)
    surplus = _surplus(line.location, line.curve, partner)
    sellers = len(market.sellers)
    low, high, held_by = _shares_by_agent(line.agent, sellers, partner, surplus, least, rival)
    return Result(
        ntu=to_assignment(market, line, nearest),
        forest=to_forest(nearest),
        tu=to_assignment(market, line, partner),
        seller_shares=Shares(low[:sellers], high[:sellers], held_by[:sellers]),
        buyer_shares=Shares(low[sellers:], high[sellers:], held_by[sellers:]),
    )


def _nearest(line: Line) -> Ints:
    return match_nearest(line.location, line.is_buyer, line.curve.reach, line.one_way)


def _optimum_and_core(market: Market, line: Line, nearest: Ints) -> tuple[Ints, Floats, Ints]:
    shape = market.shape
    if shape.weakly_convex and line.one_way:
        return nearest, *outside_in(line.location, line.is_buyer, line.curve, nearest)
    if shape.weakly_convex or shape.concave:
        match, sweep = (
            (match_chains, sweep_faces) if shape.weakly_convex else (align, sweep_windows)
        )
        partner = match(line)
        core = sweep(line, partner, _surplus(line.location, line.curve, partner))
        if core is not None:
            return partner, *core
    return solve_as_network(line)


def _match_leftovers(line: Line, partner: Ints) -> Ints:
    """Match, inside-out, the singles whose gains from trade are too small to show in a sum."""
    singles = np.flatnonzero(partner < 0)
    among = match_nearest(
        line.location[singles], line.is_buyer[singles], line.curve.reach, line.one_way
    )
    partner[singles[among >= 0]] = singles[among[among >= 0]]
    return partner


@kernel
def _surplus(location: Floats, curve: Curve, partner: Ints) -> Floats:
    """The surplus of each rank's match."""
    surplus = np.zeros(len(partner))
    for left, right in enumerate(partner):
        if right > left:
            surplus[left] = surplus[right] = worth(location[right] - location[left], curve)
    return surplus


@kernel
def _shares_by_agent(
    agent: Ints, sellers: int, partner: Ints, surplus: Floats, least: Floats, rival: Ints
) -> tuple[Floats, Floats, Ints]:
    """Least share, greatest share and rival, for the market's sellers and then its buyers."""
    count = len(agent)
    low, high, held_by = np.zeros(count), np.zeros(count), nobody(count)
    for rank in range(count):
        if partner[rank] < 0:
            continue
        # Rounding must not push a share outside its match, or the ends past each other.
        own = min(max(least[rank], 0.0), surplus[rank]) if rival[rank] >= 0 else 0.0
        partners = max(least[partner[rank]], 0.0) if rival[partner[rank]] >= 0 else 0.0
        low[agent[rank]], high[agent[rank]] = own, max(own, surplus[rank] - partners)
        if rival[rank] >= 0:
            other = agent[rival[rank]]
            held_by[agent[rank]] = other - sellers if other >= sellers else other
    return low, high, held_by
