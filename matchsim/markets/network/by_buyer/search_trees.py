"""Trees of ways out, grown backwards from the free sellers for the greedy's searches to meet.

As a market fills, a search for one of the last free sellers would cross most of it. It can stop at
any seller in a tree instead, and growing the trees as much as the searches cost balances the two.
The trees only save time: a search is complete without them.
"""

from typing import NamedTuple

import numpy as np

from matchsim.markets.jit.hints import allocate
from matchsim.markets.jit.kernels import hot, kernel, uncounted
from matchsim.markets.jit.positions import Positions

# A seller's state, lowest first: free (any number below GUIDED), in a tree, taken (TAKEN plus the
# number of the last search to visit), dead.
GUIDED = 2**30 - 1
TAKEN = 2**30
DEAD = 2**32 - 1
# Listing this many sellers costs about as much as following one's links.
_LISTED_PER_STEP = 16


class Forest(NamedTuple):
    #: For a seller in a tree, where its buyer should move.
    toward: Positions
    #: The members of each tree as a circular list.
    ring: Positions
    #: The members in the order of joining, and how many have been followed and have joined.
    queue: Positions
    progress: Positions


@kernel
def new_forest(sellers: int) -> Forest:
    toward, ring = allocate(sellers, np.uint32), allocate(sellers, np.uint32)
    return Forest(toward, ring, allocate(sellers, np.uint32), np.zeros(2, np.int64))


@hot
def fell(ring: Positions, state: Positions, root: int) -> None:
    """Forget the tree of a seller who is no longer free."""
    member = ring[root]
    while member != root:
        state[member] = TAKEN
        member = ring[member]


@kernel
def replant(forest: Forest, state: Positions) -> int:
    """Make every free seller a tree of one. Returns the steps that this cost."""
    _, ring, queue, progress = forest
    joined = 0
    for seller in range(len(state)):
        ring[seller] = seller
        state[seller] += state[seller] == GUIDED
        queue[joined] = seller
        joined += state[seller] < GUIDED
    progress[0], progress[1] = 0, joined
    return len(state) // _LISTED_PER_STEP + 1


@uncounted
def grow(
    forest: Forest,
    state: Positions,
    first_buyer: Positions,
    buyers: Positions,
    seller_of: Positions,
    steps: int,
) -> int:
    """Add the sellers whose buyers could move into a tree. Returns the steps overspent, negated."""
    toward, ring, queue, progress = forest
    while steps > 0:
        if progress[0] == progress[1] or progress[1] == len(queue):
            steps -= replant(forest, state)
            continue
        member = queue[progress[0]]
        progress[0] += 1
        if state[member] >= TAKEN:
            continue
        steps -= 1
        for link in range(first_buyer[member], first_buyer[member + 1]):
            home = seller_of[buyers[link]]
            if home >= 0 and state[home] >= TAKEN and progress[1] < len(queue):
                state[home], toward[home] = GUIDED, member
                ring[home], ring[member] = ring[member], home
                queue[progress[1]] = home
                progress[1] += 1
    return steps
