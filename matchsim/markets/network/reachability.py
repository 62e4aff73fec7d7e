"""Which prices are held in place by others, for the certificates."""

import numpy as np

from matchsim.markets.jit.kernels import kernel
from matchsim.markets.jit.positions import Positions, unsigned

# Sweeps settle nearly every seller of a random network; lists then keep long chains linear.
_ROUNDS, _PLAIN_SWEEPS = 10, 2


@kernel
def hold_along(holders: Positions, dependants: Positions, held: np.ndarray) -> None:
    """Mark everything that the arcs reach from what is held. The arcs are overwritten."""
    arcs = len(holders)
    for _ in range(_ROUNDS):
        # Dropping the settled arcs costs several times as much as passing the marks on.
        for _ in range(_PLAIN_SWEEPS):
            for arc in range(arcs):
                held[dependants[arc]] |= held[holders[arc]]
        open_arcs = 0
        for arc in range(arcs):
            holder, dependant = holders[arc], dependants[arc]
            settled = held[dependant] | held[holder]
            held[dependant] = settled
            holders[unsigned(open_arcs)], dependants[unsigned(open_arcs)] = holder, dependant
            open_arcs += not settled
        arcs = open_arcs
        if arcs == 0:
            return
    last_arc, earlier_arc = np.full(len(held), -1, np.int32), np.empty(arcs, np.int32)
    for arc in range(arcs):
        earlier_arc[arc], last_arc[holders[arc]] = last_arc[holders[arc]], arc
    stack, size = np.empty(len(held) + 1, np.uint32), 0
    for seller in range(len(held)):
        stack[size] = seller
        size += held[seller]
    while size:
        size -= 1
        arc = last_arc[stack[size]]
        while arc >= 0:
            if not held[dependants[arc]]:
                held[dependants[arc]], stack[size] = True, dependants[arc]
                size += 1
            arc = earlier_arc[arc]
