"""Searches for a blocking pair, for the certificate. They use none of the solvers' reasoning.

Each looks at ``seekers`` and at the ``others`` at or to the right of them, both sorted by location,
and returns the positions of a blocking pair, or ``NONE``. Mirror the line for the other direction.
"""

import numpy as np

from matchsim.markets.common.arrays import Floats
from matchsim.markets.jit.kernels import kernel
from matchsim.markets.spatial.decay import Curve, worth

NONE, GAVE_UP = (-1, -1), (-2, -2)


@kernel
def closer_pair(
    seekers: Floats, seeker_radius: Floats, others: Floats, other_radius: Floats, reach: float
) -> tuple[int, int]:
    """A pair within reach and strictly inside both radii: the distances to their partners."""
    looking, size, passed = np.empty(len(seekers), np.int64), 0, 0
    for other in range(len(others)):
        while passed < len(seekers) and seekers[passed] <= others[other]:
            looking[size] = passed
            size, passed = size + 1, passed + 1
        # Whoever does not want this one wants none farther. The nearest of the rest decides.
        while size:
            seeker = looking[size - 1]
            distance = others[other] - seekers[seeker]
            if distance < seeker_radius[seeker]:
                if distance < other_radius[other] and distance <= reach:
                    return seeker, other
                break
            size -= 1
    return NONE


@kernel
def richer_pair_by_scan(
    seekers: Floats,
    seeker_share: Floats,
    others: Floats,
    other_share: Floats,
    curve: Curve,
    tolerance: float,
    budget: float,
) -> tuple[int, int]:
    """A pair that creates more than its two shares; ``GAVE_UP`` after ``budget`` pairs.

    A seeker stops where the surplus is below its own share and the least that any other has.
    """
    start, tried, cheapest = 0, 0, np.inf
    for share in other_share:
        cheapest = min(cheapest, share)
    for seeker in range(len(seekers)):
        while start < len(others) and others[start] < seekers[seeker]:
            start += 1
        for other in range(start, len(others)):
            spare = worth(others[other] - seekers[seeker], curve) - seeker_share[seeker]
            if spare - cheapest <= tolerance:
                break
            if spare - other_share[other] > tolerance:
                return seeker, other
            tried += 1
        if tried > budget:
            return GAVE_UP
    return NONE


@kernel
def richer_pair_by_halving(
    seekers: Floats,
    seeker_share: Floats,
    others: Floats,
    other_share: Floats,
    curve: Curve,
    tolerance: float,
) -> tuple[int, int]:
    """The same for convex values, in O(n log² n) however far the reach.

    Halving splits the pairs into blocks in which every seeker is left of every other. In a block,
    convexity says that the farther right a seeker stands, the farther left is its best partner.
    """
    # Tasks: seekers[low:high], others[first:stop], and whether they form a block.
    tasks = [(0, len(seekers), 0, len(others), False)]
    while tasks:
        low, high, first, stop, is_block = tasks.pop()
        if low >= high or first >= stop:
            continue
        middle = (low + high) // 2
        if not is_block:
            split = first + np.searchsorted(others[first:stop], seekers[middle])
            tasks.append((low, middle + 1, split, stop, True))
            tasks.append((low, middle, first, split, False))
            tasks.append((middle + 1, high, split, stop, False))
        elif worth(others[first] - seekers[high - 1], curve) > tolerance:
            best, most = first, -np.inf
            for other in range(first, stop):
                spare = worth(others[other] - seekers[middle], curve) - other_share[other]
                if spare > most:
                    best, most = other, spare
            if most - seeker_share[middle] > tolerance:
                return middle, best
            tasks.append((low, middle, best, stop, True))
            tasks.append((middle + 1, high, first, best + 1, True))
    return NONE
