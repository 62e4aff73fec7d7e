"""Prove that an exact equilibrium lies near a point, however small the singles that decide it.

Mass balances over every set of types. The sets used are the subtrees of a spanning tree of the
largest flows, so that each sum has one scale and its constant is exact. Krawczyk's test then shows
that a Newton step maps a small box into itself, which by Brouwer's theorem holds a root.
"""

import math
from collections.abc import Callable
from fractions import Fraction
from typing import Any, NamedTuple

import numpy as np

from matchsim.markets.common.arrays import Floats, Ints

EPSILON = 2.0**-52
#: Waits below this, in units of sigma, may change sides within the box.
NEAR_KINK = 1e-5
_NEGLIGIBLE = 60.0
_WIDEST = 1e-3
_ROUNDS = 60
_MOST_ENTRIES = 2e7


class End(NamedTuple):
    """Every quantity at one end of its range. Pairs are the open ones."""

    log_matches: Floats
    signed_waits: Floats
    #: The riders' and then the drivers', without empty types.
    singles: Floats
    payoffs: Floats


class System(NamedTuple):
    """Equations that are sums of terms, at a point. Matrices are sparse.

    At a move Δ, the residuals are ``residuals + weights @ (slopes @ Δ + stray)``, give or take
    ``rounding``, where ``stray`` is how far each term is from its tangent.
    """

    residuals: Floats
    rounding: Floats
    weights: Any
    slopes: Any


def cut_sums(
    xs: Ints, ys: Ints, log_flows: Floats, riders: Floats, drivers: Floats
) -> tuple[Floats, Floats, Any]:
    """A ``System``'s first three fields. The flows are the pairs', and then the singles."""
    from scipy.sparse import csr_array
    from scipy.sparse.csgraph import breadth_first_order, minimum_spanning_tree

    root = len(riders) + len(drivers)
    ends = np.append(xs, np.arange(root)), np.append(len(riders) + ys, np.full(root, root))
    signs = np.append(np.ones(len(xs) + len(riders)), -np.ones(len(drivers)))
    top = log_flows.max() + 1
    graph = csr_array((top - log_flows, np.array(ends, np.int32)), shape=(root + 1, root + 1))
    order, parent = breadth_first_order(minimum_spanning_tree(graph), root, directed=False)
    inside = np.eye(root + 1, dtype=np.int8)
    excess = [Fraction(repr(mass)) for mass in [*riders.tolist(), *(-drivers).tolist(), 0]]
    for node in order[:0:-1]:
        inside[parent[node]] += inside[node]
        excess[parent[node]] += excess[node]

    residuals, rounding, columns, weights = np.empty(root), np.empty(root), [], []
    for cut in range(root):
        leaving = inside[cut, ends[0]] - inside[cut, ends[1]]
        crossing = np.flatnonzero(leaving)
        scale = log_flows[crossing].max()
        kept = crossing[log_flows[crossing] > scale - _NEGLIGIBLE]
        terms = signs[kept] * leaving[kept] * np.exp(log_flows[kept] - scale)
        constant = float(excess[cut]) * np.exp(-scale) if excess[cut] else 0.0
        residuals[cut] = math.fsum(terms) - constant
        sizes = np.abs(terms) @ (2 + scale - log_flows[kept]) + 3 * abs(constant)
        rounding[cut] = EPSILON * sizes + 2 * len(crossing) * math.exp(-_NEGLIGIBLE)
        columns.append(kept)
        weights.append(terms)
    starts = np.cumsum([0, *map(len, columns)])
    shape = root, len(log_flows)
    matrix = csr_array((np.concatenate(weights), np.concatenate(columns), starts), shape=shape)
    return residuals, rounding, matrix


def enclosing_radii(
    system: System, kinks: Any, stray: Callable[[Floats, Floats], Floats]
) -> Floats | None:
    """How far each unknown may be from an exact root; None if that cannot be shown.

    ``kinks @ Δ`` are the moves of the waits that may change sides. These are bounded on their own,
    as they are often far smaller than Δ. Given both bounds, ``stray`` bounds each term's.
    """
    jacobian = (system.weights @ system.slopes).toarray()
    try:
        inverse = np.linalg.inv(jacobian)
    except np.linalg.LinAlgError:
        return None
    count = len(jacobian)
    # The rows of each matrix are for Δ and then for the kinks.
    remainder = np.abs(np.eye(count) - inverse @ jacobian)
    remainder += count * EPSILON * (np.abs(inverse) @ (abs(system.weights) @ abs(system.slopes)))
    remainder = np.vstack([remainder, abs(kinks) @ remainder])
    inverse = np.vstack([inverse, kinks @ inverse])
    start = np.abs(inverse @ system.residuals) + np.abs(inverse) @ system.rounding
    # A large term strays alike in all its sums, where that mostly cancels.
    large = abs(system.weights).max(axis=0).toarray().ravel() > 1e-2
    large &= np.cumsum(large) * count <= _MOST_ENTRIES
    of_large, small = np.abs(inverse @ system.weights[:, large]), abs(system.weights[:, ~large])
    inverse = np.abs(inverse)

    radii = start
    for _ in range(_ROUNDS):
        if not radii[:count].max() < _WIDEST:
            return None
        strays = stray(radii[:count], radii[count:])
        image = start + of_large @ strays[large] + inverse @ (small @ strays[~large])
        image += remainder @ radii[:count]
        if (image * (1 + 1e-6) < radii).all():
            return radii[:count]
        radii = 1.05 * image
    return None
