"""Searches for a blocking pair, for the certificate. They use none of the solvers' reasoning.

Each looks at ``seekers`` and at the ``others`` at or to the right of them, and returns the
positions of a blocking pair, or ``NONE``. Mirror the line for the other direction.
"""

from typing import NamedTuple

import numpy as np

from matchsim.markets.common.arrays import Floats
from matchsim.markets.jit.kernels import kernel
from matchsim.markets.spatial.decay import Curve, worth

NONE, GAVE_UP = (-1, -1), (-2, -2)


class Row(NamedTuple):
    """One side from left to right, and what each has: a distance to a partner, or a share."""

    location: Floats
    has: Floats


@kernel
def closer_pair(seekers: Row, others: Row, reach: float) -> tuple[int, int]:
    """A pair within reach, and strictly closer than both are to their partners."""
    looking, size, passed = np.empty(len(seekers.location), np.int64), 0, 0
    for other, there in enumerate(others.location):
        while passed < len(looking) and seekers.location[passed] <= there:
            looking[size] = passed
            size, passed = size + 1, passed + 1
        # Whoever does not want this one wants none farther. The nearest of the rest decides.
        while size:
            seeker = looking[size - 1]
            distance = there - seekers.location[seeker]
            if distance < seekers.has[seeker]:
                if distance < others.has[other] and distance <= reach:
                    return seeker, other
                break
            size -= 1
    return NONE


@kernel
def richer_pair_by_scan(
    seekers: Row, others: Row, curve: Curve, tolerance: float, budget: float
) -> tuple[int, int]:
    """A pair that creates more than its two shares; ``GAVE_UP`` after ``budget`` pairs.

    A seeker stops where the surplus is below its own share and the least that any other has.
    """
    start, tried, cheapest = 0, 0, np.inf
    for share in others.has:
        cheapest = min(cheapest, share)
    for seeker, here in enumerate(seekers.location):
        while start < len(others.location) and others.location[start] < here:
            start += 1
        for other in range(start, len(others.location)):
            spare = worth(others.location[other] - here, curve) - seekers.has[seeker]
            if spare - cheapest <= tolerance:
                break
            if spare - others.has[other] > tolerance:
                return seeker, other
            tried += 1
        if tried > budget:
            return GAVE_UP
    return NONE


@kernel
def richer_pair_by_halving(
    seekers: Row, others: Row, curve: Curve, tolerance: float
) -> tuple[int, int]:
    """The same for convex values, in O(n log² n) however far the reach.

    Halving splits the pairs into blocks in which every seeker is left of every other. In a block,
    convexity says that the farther right a seeker stands, the farther left is its best partner.
    """
    # Tasks: seekers[low:high], others[first:stop], and whether they form a block.
    tasks = [(0, len(seekers.location), 0, len(others.location), False)]
    while tasks:
        low, high, first, stop, is_block = tasks.pop()
        if low >= high or first >= stop:
            continue
        middle = (low + high) // 2
        if not is_block:
            split = first + np.searchsorted(others.location[first:stop], seekers.location[middle])
            tasks.append((low, middle + 1, split, stop, True))
            tasks.append((low, middle, first, split, False))
            tasks.append((middle + 1, high, split, stop, False))
        elif worth(others.location[first] - seekers.location[high - 1], curve) > tolerance:
            best, most = first, -np.inf
            for other in range(first, stop):
                spare = worth(others.location[other] - seekers.location[middle], curve)
                spare -= others.has[other]
                if spare > most:
                    best, most = other, spare
            if most - seekers.has[middle] > tolerance:
                return middle, best
            tasks.append((low, middle, best, stop, True))
            tasks.append((middle + 1, high, first, best + 1, True))
    return NONE
