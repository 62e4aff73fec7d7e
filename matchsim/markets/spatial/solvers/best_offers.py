"""The best offer that a passing agent gets from those passed earlier, for convex values.

A bidder offers the surplus of the match less what it asks for itself. With convex values a
farther bidder only gains on a nearer one as the sweep moves on. So the bidders who will ever lead
form a stack, nearest on top, each with the step at which its lead ends.
"""

import numpy as np

from matchsim.markets.common.arrays import Floats
from matchsim.markets.jit.kernels import inlined
from matchsim.markets.spatial.decay import Curve, worth

BIDDER = np.dtype([("step", "i8"), ("until", "i8"), ("location", "f8"), ("asks", "f8")])


@inlined
def retire(bidders: np.ndarray, size: int, step: int) -> int:
    """The size of the stack without those whose lead has ended by ``step``."""
    while size and bidders[size - 1]["until"] <= step:
        size -= 1
    return size


@inlined
def offer(bidder: np.void, location: float, curve: Curve) -> float:
    return worth(abs(location - bidder["location"]), curve) - bidder["asks"]


@inlined
def admit(
    bidders: np.ndarray, size: int, step: int, asks: float, route: Floats, steps: int, curve: Curve
) -> int:
    """Add the agent at ``route[step]``, in a sweep over ``route[:steps]``. Returns the new size."""
    size = retire(bidders, size, step + 1)
    here = route[step]
    leads, until = step, steps  # The newcomer leads up to ``leads``, and no longer at ``until``.
    while size:
        older = bidders[size - 1]
        last = older["until"] - 1
        if asks > older["asks"]:
            # Most leads are short: look 1, 2, 4, ... steps ahead, then bisect.
            until, stride = last + 1, 1
            while leads + 1 < until:
                probe = leads + min(stride, (until - leads) // 2)
                if worth(abs(route[probe] - here), curve) - asks >= offer(
                    older, route[probe], curve
                ):
                    leads, stride = probe, 2 * stride
                else:
                    until = probe
            if leads < last:
                break
        leads, until = last, steps
        size -= 1
    if until > step + 1:
        newcomer = bidders[size]
        newcomer["step"], newcomer["until"] = step, until
        newcomer["location"], newcomer["asks"] = here, asks
        size += 1
    return size
