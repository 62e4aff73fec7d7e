"""The public solvers, and the choice of method for each shape of decay."""

from collections.abc import Callable
from itertools import islice

import numpy as np

from matchsim.markets.common.arrays import Floats, Ints
from matchsim.markets.common.validation import as_count
from matchsim.markets.jit.kernels import kernel
from matchsim.markets.spatial.market import Market
from matchsim.markets.spatial.results import Assignment, Result, Shares
from matchsim.markets.spatial.solvers import core_ends
from matchsim.markets.spatial.solvers.as_network import solve_as_network
from matchsim.markets.spatial.solvers.concave_optimum import align
from matchsim.markets.spatial.solvers.convex_optimum import match_chains
from matchsim.markets.spatial.solvers.inside_out import match_nearest, stable_matchings
from matchsim.markets.spatial.solvers.line import Line, line_up, match_surplus
from matchsim.markets.spatial.solvers.nesting import to_assignment, to_forest


def inside_out(market: Market) -> Assignment:
    """A stable assignment without transfers, in linear time after a sort.

    The closest pair within reach matches, then the closest of the rest, and so on. Of pairs
    equally close, the leftmost goes first.
    """
    line = line_up(market)
    return to_assignment(market, line, match_nearest(line))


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
    methods = _methods(market)
    partner = methods[0](line) if methods else solve_as_network(line)[0]
    return to_assignment(market, line, _match_leftovers(line, partner))


def solve(market: Market) -> Result:
    """Inside-out and its forest, the optimum, and both ends of the core."""
    line = line_up(market)
    nearest, sellers = match_nearest(line), line.sellers
    partner, least, rival = _optimum_and_core(market, line)
    partner = _match_leftovers(line, partner)
    low, high, held_by = _shares_by_agent(line, partner, least, rival)
    return Result(
        ntu=to_assignment(market, line, nearest),
        forest=to_forest(nearest),
        tu=to_assignment(market, line, partner),
        seller_shares=Shares(low[:sellers], high[:sellers], held_by[:sellers]),
        buyer_shares=Shares(low[sellers:], high[sellers:], held_by[sellers:]),
    )


def _methods(market: Market) -> tuple[Callable[[Line], Ints], Callable[..., bool]] | None:
    """One for the optimum and one for the ends of the core; None if it takes the network."""
    if not market.shape.weakly_convex:
        return (align, core_ends.sweep_windows) if market.shape.concave else None
    if market.one_way:
        return match_nearest, core_ends.outside_in
    return match_chains, core_ends.sweep_faces


def _optimum_and_core(market: Market, line: Line) -> tuple[Ints, Floats, Ints]:
    if methods := _methods(market):
        match, settle = methods
        core = core_ends.from_zero(line, match(line))
        if settle(line, core):
            return core.partner, core.least, core.rival
    return solve_as_network(line)


def _match_leftovers(line: Line, partner: Ints) -> Ints:
    """Match, inside-out, the singles whose gains from trade are too small to show in a sum."""
    singles = np.flatnonzero(partner < 0)
    rest = line._replace(location=line.location[singles], is_buyer=line.is_buyer[singles])
    among = match_nearest(rest)
    partner[singles[among >= 0]] = singles[among[among >= 0]]
    return partner


@kernel
def _shares_by_agent(
    line: Line, partner: Ints, least: Floats, rival: Ints
) -> tuple[Floats, Floats, Ints]:
    """Least share, greatest share and rival, for the market's sellers and then its buyers."""
    agent, surplus, count = line.agent, match_surplus(line, partner), len(partner)
    low, high, held_by = np.zeros(count), np.zeros(count), np.full(count, -1)
    for rank in range(count):
        if partner[rank] < 0:
            continue
        # Rounding must not push a share outside its match, or the ends past each other.
        own = min(max(least[rank], 0.0), surplus[rank]) if rival[rank] >= 0 else 0.0
        partners = max(least[partner[rank]], 0.0) if rival[partner[rank]] >= 0 else 0.0
        low[agent[rank]], high[agent[rank]] = own, max(own, surplus[rank] - partners)
        if rival[rank] >= 0:
            other = agent[rival[rank]]
            held_by[agent[rank]] = other - line.sellers if other >= line.sellers else other
    return low, high, held_by
