"""The optimum for concave values, as an alignment of the two sorted sides.

Some optimum keeps both sides in order, but who stays single has to be found. Time and bytes grow
with the number of pairs within reach.
"""

import numpy as np

from matchsim.errors import InputError
from matchsim.markets.common.arrays import Floats, Ints
from matchsim.markets.jit.kernels import kernel
from matchsim.markets.spatial.decay import Curve, worth
from matchsim.markets.spatial.solvers.line import Line, link, windows

MOST_PAIRS = 4 * 10**9
_SKIP_SELLER, _SKIP_BUYER = 1, 2


def align(line: Line) -> Ints:
    """An optimal ``partner`` that keeps the order of both sides."""
    sellers, buyers, first, stop = windows(line)
    moves = np.empty(require_few_pairs(int((stop - first).sum())), np.uint8)
    _choose_moves(line.location[sellers], line.location[buyers], first, stop, line.curve, moves)
    return _trace_back(sellers, buyers, first, stop, moves)


def require_few_pairs(pairs: int) -> int:
    if pairs > MOST_PAIRS:
        raise InputError(
            f"{pairs:,} pairs are within reach, and this shape of decay allows {MOST_PAIRS:,}. "
            "Shorten the reach with a smaller scale or a cost, or use a convex decay."
        )
    return pairs


@kernel
def _choose_moves(
    sellers: Floats, buyers: Floats, first: Ints, stop: Ints, curve: Curve, moves: np.ndarray
) -> None:
    """For each pair, how the best alignment of the agents up to that pair ends.

    The table holds what each last agent adds, not totals, whose rounding would grow with the line.
    """
    buyer_adds = np.zeros(len(buyers))
    cell = 0
    for seller in range(len(sellers)):
        seller_adds = 0.0
        for buyer in range(first[seller], stop[seller]):
            together = worth(abs(buyers[buyer] - sellers[seller]), curve)
            without_seller = buyer_adds[buyer]
            best = max(max(together, without_seller), seller_adds)
            moves[cell] = _SKIP_SELLER * (without_seller == best) + _SKIP_BUYER * (
                seller_adds == best
            )
            buyer_adds[buyer], seller_adds = best - seller_adds, best - without_seller
            cell += 1


@kernel
def _trace_back(sellers: Ints, buyers: Ints, first: Ints, stop: Ints, moves: np.ndarray) -> Ints:
    partner = np.full(len(sellers) + len(buyers), -1)
    buyer, row = len(buyers) - 1, len(moves)
    for seller in range(len(sellers) - 1, -1, -1):
        row -= stop[seller] - first[seller]
        buyer = min(buyer, stop[seller] - 1)
        while buyer >= first[seller]:
            move = moves[row + buyer - first[seller]]
            if move & _SKIP_SELLER:
                break
            buyer -= 1
            if not move & _SKIP_BUYER:
                link(partner, sellers[seller], buyers[buyer + 1])
                break
    return partner
