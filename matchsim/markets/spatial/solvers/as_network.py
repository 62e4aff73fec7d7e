"""The optimum and the core for any shape of decay: a network of the pairs that matter.

With a long reach most pairs never bind. So the network starts around the best matching that keeps
both sides in order, and grows around each agent's best outside offer until none beats its share.
"""

import numpy as np

from matchsim.markets import network
from matchsim.markets.common.arrays import Floats, Ints
from matchsim.markets.jit.kernels import kernel
from matchsim.markets.network.by_pair.solver import FEW_LINKS
from matchsim.markets.network.shortest_chains import shortest_chains
from matchsim.markets.spatial.decay import farthest, worth, worth_of_each
from matchsim.markets.spatial.solvers.concave_optimum import align, require_few_pairs
from matchsim.markets.spatial.solvers.line import Line, match_surplus, windows

# Offers this close to a share, in units of the line's noise, are taken to set it.
_TIGHT = 10
#: With up to this many pairs for each agent, it is quicker to link them all.
FEW_PAIRS = 16
# How many neighbours on either side of a best offer are linked with it, and how that grows.
_WIDTH, _GROWTH = 5, 1.5


def solve_as_network(line: Line) -> tuple[Ints, Floats, Ints]:
    """By rank: an optimal partner, the least share, and the rival whose offer sets it."""
    sellers, buyers, first, stop = windows(line)
    count = len(line.location)
    if require_few_pairs(int((stop - first).sum())) <= max(FEW_PAIRS * count, FEW_LINKS):
        return _solve_on(line, sellers, buyers, *_spans(first, stop))
    place = np.empty(count, np.int64)
    place[sellers], place[buyers] = np.arange(len(sellers)), np.arange(len(buyers))
    near = farthest(line.curve, worth(0.0, line.curve) / 2)
    best = align(line._replace(horizon=min(near, line.horizon)))
    best = np.where(best < 0, _best_offers(line, np.zeros(count), np.zeros(count)), best)
    pairs, width = np.empty(0, np.int64), float(_WIDTH)
    while True:
        found, known = [pairs], len(pairs)
        for own, others, turn in ((sellers, buyers, 1), (buyers, sellers, -1)):
            offered = np.flatnonzero(best[own] >= 0)
            ends = place[best[own[offered]]] + np.array([[-int(width)], [int(width) + 1]])
            agents, options = _spans(*ends.clip(0, len(others)))
            rows, columns = (offered[agents], options)[::turn]
            within = (first[rows] <= columns) & (columns < stop[rows])
            found.append((rows * len(buyers) + columns)[within])
        pairs = np.sort(np.concatenate(found))
        pairs, width = pairs[np.diff(pairs, prepend=-1) > 0], width * _GROWTH
        partner, least, rival = _solve_on(line, sellers, buyers, *np.divmod(pairs, len(buyers)))
        surplus = match_surplus(line, partner)
        best = _best_offers(line, least, np.where(partner < 0, 0.0, surplus - least[partner]))
        # With no new pair, an offer that still seems better is mere rounding.
        if best.max(initial=-1) < 0 or len(pairs) == known:
            return partner, least, rival


def _spans(first: Ints, stop: Ints) -> tuple[Ints, Ints]:
    """Every ``k``, with each number from ``first[k]`` up to ``stop[k]``."""
    lengths = stop - first
    owners = np.repeat(np.arange(len(first)), lengths)
    return owners, np.arange(len(owners)) + (stop - lengths.cumsum())[owners]


def _solve_on(
    line: Line, sellers: Ints, buyers: Ints, rows: Ints, columns: Ints
) -> tuple[Ints, Floats, Ints]:
    """The same if only ``sellers[rows]`` and ``buyers[columns]`` can meet."""
    ends = sellers[rows], buyers[columns]
    values = worth_of_each(np.abs(line.location[ends[1]] - line.location[ends[0]]), line.curve)
    # Surplus is symmetric, so our sellers, whose links come in order, play the network's buyers.
    market = network.Market.from_links(
        rows, columns, link_values=values, reserves=np.zeros(len(buyers)), buyers=len(sellers)
    )
    result = network.solve(market)
    _, row, column, surplus = network.list_trades(market, result)
    seller, buyer, count = sellers[row], buyers[column], len(line.location)
    partner, least, most = np.full(count, -1), np.zeros(count), np.zeros(count)
    partner[seller], partner[buyer] = buyer, seller
    least[buyer], most[buyer] = result.min_prices[column], result.max_prices[column]
    least[seller], most[seller] = surplus - most[buyer], surplus - least[buyer]
    return partner, least, _trace_rivals(ends, values, partner, least, most, _TIGHT * line.noise)


def _trace_rivals(
    ends: tuple[Ints, Ints],
    values: Floats,
    partner: Ints,
    least: Floats,
    most: Floats,
    tight: float,
) -> Ints:
    """Search along tight offers from the bidders who ask nothing, or all their match creates."""
    arcs = []
    for bidder, agent in (ends, ends[::-1]):
        share = least[agent]
        holding = np.flatnonzero((share <= values - most[bidder] + tight) & (share > tight))
        arcs.append((bidder[holding], agent[holding]))
    bidders, agents = np.hstack(arcs)
    # Of rivals who tie, the first to be reached counts. Each looks leftwards, then rightwards.
    order = np.argsort(np.where(agents < bidders, -agents, agents + 1))
    bidders, next_bidders = (end[order].astype(np.uint32) for end in (bidders, partner[agents]))
    free = (partner < 0) | (least[partner] <= tight)
    reached, arc_into = shortest_chains(bidders, next_bidders, free)
    rival = np.full(len(partner), -1)
    rival[partner[reached]] = bidders[arc_into[reached]]
    return rival


@kernel
def _best_offers(line: Line, least: Floats, most: Floats) -> Ints:
    """Who offers each agent the most, if that beats its least share; or else -1."""
    location, best = line.location, np.full(len(least), -1)
    others, where, asks = np.empty_like(best), np.empty_like(least), np.empty_like(least)
    for buying in (False, True):
        count, cheapest, passed = 0, np.inf, 0
        for other in range(len(best)):
            if line.is_buyer[other] != buying:
                others[count], where[count], asks[count] = other, location[other], most[other]
                count, cheapest = count + 1, min(cheapest, most[other])
        for agent in range(len(best)):
            if line.is_buyer[agent] != buying:
                passed += 1
                continue
            to_beat = least[agent] + line.noise
            for stride in (-1, 1):
                if line.one_way and buying != (stride < 0):
                    continue
                # The last surplus worked out is a bound on those farther off.
                other, bound = passed - (stride < 0), np.inf
                while 0 <= other < count and bound - cheapest > to_beat:
                    distance = abs(where[other] - location[agent])
                    if distance > line.horizon:
                        break
                    if bound - asks[other] > to_beat:
                        bound = worth(distance, line.curve)
                        if bound - asks[other] > to_beat:
                            to_beat, best[agent] = bound - asks[other], others[other]
                    other += stride
    return best
