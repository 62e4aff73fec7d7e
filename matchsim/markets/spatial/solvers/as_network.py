"""The optimum and the core for any shape of decay: a network of the pairs within reach."""

import numpy as np

from matchsim.markets import network
from matchsim.markets.common.arrays import Floats, Ints
from matchsim.markets.jit.kernels import kernel
from matchsim.markets.spatial.decay import Curve, worth
from matchsim.markets.spatial.solvers.concave_optimum import count_pairs
from matchsim.markets.spatial.solvers.line import Line, nobody, windows

MOST_LINKS = 2 * 10**8
# Offers this close to a share, in units of the line's noise, are taken to set it.
_TIGHT = 10


def solve_as_network(line: Line) -> tuple[Ints, Floats, Ints]:
    """By rank: an optimal partner, the least share, and the rival whose offer sets it."""
    sellers, buyers, first, stop = windows(line)
    count_pairs(first, stop, MOST_LINKS)
    # Surplus is symmetric, so our sellers, whose slices are at hand, play the network's buyers.
    first_link = np.concatenate(([0], np.cumsum(stop - first))).astype(np.int32)
    ends, values = _links(
        line.location[sellers], line.location[buyers], first, first_link, line.curve
    )
    result = network.solve(
        network.Market(first_link, ends, values, np.zeros(len(buyers)), by_pair=True)
    )
    traded = np.flatnonzero(result.buyer_of >= 0)
    rows = result.buyer_of[traded]
    seller, buyer = sellers[rows], buyers[traded]
    surplus = values[first_link[rows] + traded - first[rows]]
    count = len(line.location)
    partner, least, most = nobody(count), np.zeros(count), np.zeros(count)
    partner[seller], partner[buyer] = buyer, seller
    least[buyer], most[buyer] = result.min_prices[traded], result.max_prices[traded]
    least[seller], most[seller] = surplus - most[buyer], surplus - least[buyer]
    return partner, least, _trace_rivals(line, partner, least, most)


@kernel
def _links(
    sellers: Floats, buyers: Floats, first: Ints, first_link: Ints, curve: Curve
) -> tuple[Ints, Floats]:
    ends, values = np.empty(first_link[-1], np.int32), np.empty(first_link[-1])
    for seller in range(len(sellers)):
        for link in range(first_link[seller], first_link[seller + 1]):
            buyer = first[seller] + link - first_link[seller]
            ends[link], values[link] = buyer, worth(abs(buyers[buyer] - sellers[seller]), curve)
    return ends, values


@kernel
def _trace_rivals(line: Line, partner: Ints, least: Floats, most: Floats) -> Ints:
    """Search outwards from the bidders who ask nothing, or all that their match creates."""
    location, is_buyer, count = line.location, line.is_buyer, len(partner)
    tight = _TIGHT * line.noise
    rival = nobody(count)
    queue, queued = np.empty(count, np.int64), 0
    for bidder in range(count):
        if partner[bidder] < 0 or least[partner[bidder]] <= tight:
            queue[queued] = bidder
            queued += 1
    done = 0
    while done < queued:
        bidder = queue[done]
        done += 1
        for stride in (-1, 1):
            if line.one_way and is_buyer[bidder] != (stride < 0):
                continue
            agent = bidder + stride
            while 0 <= agent < count:
                distance = abs(location[agent] - location[bidder])
                if distance > line.horizon:
                    break
                if (
                    is_buyer[agent] != is_buyer[bidder]
                    and rival[agent] < 0
                    and tight < least[agent] <= worth(distance, line.curve) - most[bidder] + tight
                ):
                    rival[agent] = bidder
                    queue[queued] = partner[agent]
                    queued += 1
                agent += stride
    return rival
