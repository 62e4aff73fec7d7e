"""Every type's balance of mass, rewritten so that nothing cancels.

Matches flow from riders to drivers, single riders to a root, and single drivers from it. Over any
set of types the flows inside cancel, so what leaves less what enters is the set's riders less its
drivers, which is known exactly. The sets are the subtrees of a maximum spanning tree of the flows.
No flow across such a cut exceeds its tree edge, so each equation has one scale, however small.
"""

import math
from typing import NamedTuple

import numpy as np

from matchsim.markets.common.arrays import Floats, Ints
from matchsim.markets.jit.kernels import kernel
from matchsim.markets.rationing.decimals import as_typed

#: A flow matters once it could upset a cut by this share of its edge, or of the error left.
UPSET = 0.4
#: The waiting side's say in a pair's flow. Without it, types that set only each other's matches
#: would make Newton's matrix singular.
LEAK = 1e-12
# A term this far (in logs) below the largest of its sum cannot show in a double.
_NEGLIGIBLE = 40.0
# A cut's flows may be any way below its excess; beyond this (in logs) that would underflow.
_FAR_SHORT = 200.0
# In pairs visited; a step's fixed cost is as that of so many.
_WORK, _OVERHEAD = 3.6e8, 1e5


class Tree(NamedTuple):
    """Over the riders, the drivers and then the root. Type i's subtree is cut i."""

    parent: Ints
    depth: Ints
    #: For each type, the log of the flow that joins it to its parent.
    log_edge: Floats
    #: For each flow, the log of the least tree edge among the cuts that it crosses.
    log_bottleneck: Floats


class Cuts:
    """The flows of a market: the open pairs ``xs, ys``, and then every type's singles."""

    def __init__(self, xs: Ints, ys: Ints, riders: Floats, drivers: Floats) -> None:
        count, root = len(riders), len(riders) + len(drivers)
        self.tails = np.concatenate([xs, np.arange(count), np.full(len(drivers), root)])
        self.heads = np.concatenate([count + ys, np.full(count, root), np.arange(count, root)])
        ratios = [as_typed(mass).as_integer_ratio() for mass in np.append(riders, -drivers)]
        unit = math.lcm(*(bottom for _, bottom in ratios))
        self._whole = [top * unit // bottom for top, bottom in ratios]
        self._log_unit = math.log(unit)

    def tree(self, log_flows: Floats) -> Tree:
        return Tree(*_spanning_tree(self.tails, self.heads, log_flows, len(self._whole)))

    def equations(
        self, tree: Tree, log_flows: Floats, unknowns: Ints, slopes: Floats
    ) -> tuple[Floats, Floats]:
        """Each cut's net outflow less its excess of riders, over its edge; and the derivatives.

        Log flow k moves with the unknown ``unknowns[k, j]`` at the rate ``slopes[k, j]``.
        """
        excess, parent = [*self._whole, 0], tree.parent.tolist()
        gaps, shortfall = np.zeros((2, len(self._whole)))
        for cut in np.argsort(-tree.depth)[:-1].tolist():
            excess[parent[cut]] += excess[cut]
            if excess[cut]:
                size = math.log(abs(excess[cut])) - self._log_unit - tree.log_edge[cut]
                size = min(size, _FAR_SHORT)
                gaps[cut], shortfall[cut] = math.exp(size) * (-1 if excess[cut] > 0 else 1), size
        jacobian = np.zeros((unknowns.max() + 1, len(gaps)))
        _add_flows(self.tails, self.heads, tree, log_flows, unknowns, slopes, gaps, jacobian)
        scale = np.exp(-np.maximum(shortfall, 0))
        jacobian *= scale
        return scale * gaps, jacobian.T


def affordable_steps(riders: int, drivers: int) -> int:
    """The budget of Newton's steps on the cuts of a logit market with so many types."""
    types = riders + drivers
    return int(_WORK / (riders * drivers + types**2 / 4 + types**3 / 1500 + _OVERHEAD))


def newton_step(matrix: Floats, target: Floats) -> Floats:
    """A Newton step, which exact ties can leave undetermined."""
    try:
        step = np.linalg.solve(matrix, target)
    except np.linalg.LinAlgError:
        step = np.linalg.lstsq(np.nan_to_num(matrix), target)[0]
    return np.clip(np.nan_to_num(step), -1e200, 1e200)


@kernel
def _spanning_tree(
    tails: Ints, heads: Ints, log_flows: Floats, root: int
) -> tuple[Ints, Ints, Floats, Floats]:
    """Prim's algorithm from the root."""
    weight = np.full((root + 1, root + 1), -np.inf)
    for flow in range(len(tails)):
        weight[tails[flow], heads[flow]] = weight[heads[flow], tails[flow]] = log_flows[flow]
    parent, depth = np.full(root + 1, root), np.zeros(root + 1, np.int64)
    edge, joined = np.full(root, -np.inf), np.full(root + 1, root)
    for count in range(1, root + 1):
        last, new = joined[count - 1], root
        for node in range(root):
            if depth[node] == 0:
                if weight[last, node] > edge[node]:
                    edge[node], parent[node] = weight[last, node], last
                if new == root or edge[node] > edge[new]:
                    new = node
        depth[new], joined[count] = depth[parent[new]] + 1, new
    # In the order of joining, the bottleneck between two nodes is the least edge that joined since.
    place, least = np.zeros(root + 1, np.int64), weight
    for last in range(1, root + 1):
        place[joined[last]], least[last - 1, last - 1] = last, np.inf
        joining = edge[joined[last]]
        for first in range(last):
            least[last, first] = min(least[last - 1, first], joining)
    bottleneck = np.empty(len(tails))
    for flow in range(len(tails)):
        tail, head = place[tails[flow]], place[heads[flow]]
        bottleneck[flow] = least[max(tail, head), min(tail, head)]
    return parent, depth, edge, bottleneck


@kernel
def _add_flows(
    tails: Ints,
    heads: Ints,
    tree: Tree,
    log_flows: Floats,
    unknowns: Ints,
    slopes: Floats,
    gaps: Floats,
    jacobian: Floats,
) -> None:
    """A flow leaves the cuts on the tree's path up from its tail, and enters those to its head."""
    parent, depth, log_edge, log_bottleneck = tree
    for flow in range(len(tails)):
        tail, head = tails[flow], heads[flow]
        while tail != head and log_flows[flow] > log_bottleneck[flow] - _NEGLIGIBLE:
            if depth[tail] >= depth[head]:
                cut, sign, tail = tail, 1.0, parent[tail]
            else:
                cut, sign, head = head, -1.0, parent[head]
            if log_flows[flow] > log_edge[cut] - _NEGLIGIBLE:
                term = sign * math.exp(log_flows[flow] - log_edge[cut])
                gaps[cut] += term
                for j in range(unknowns.shape[1]):
                    jacobian[unknowns[flow, j], cut] += term * slopes[flow, j]
