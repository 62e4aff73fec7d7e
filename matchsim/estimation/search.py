"""Gauss-Newton on wide central differences.

Counts are whole, so the objective is a step function: a narrow difference would see only a step
or a flat. The width shrinks as the search settles.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.optimize import lsq_linear

from matchsim.estimation.simulator import Simulator, mean_of

_MOST_STEPS = 25
_NARROWEST = 0.0125
# The longest step, in widths, that a linear model is trusted for.
_REACH = 4
# A slope is kept while the search is within this share of a width of where it was taken.
_NEAR = 0.5
# In standard errors.
_RADII = (0.7, 0.5, 0.35, 0.25, 0.18, 0.12, 0.08)


@dataclass(frozen=True)
class Objective:
    """The squared distance of the moments from their targets, in the errors of ``whitener``."""

    simulator: Simulator
    targets: np.ndarray
    whitener: np.ndarray

    def gaps(self, point: np.ndarray) -> np.ndarray:
        return np.asarray(self.whitener @ (self.targets - self.simulator.means([point])[0]))

    def at(self, points: Sequence[np.ndarray]) -> np.ndarray:
        """Infinite where a moment has no value."""
        gaps = (self.targets - np.array(self.simulator.means(points))) @ self.whitener.T
        return np.nan_to_num((gaps**2).sum(axis=1), nan=np.inf, posinf=np.inf)


def stencil(simulator: Simulator, point: np.ndarray, width: float) -> list[np.ndarray]:
    """For each parameter a point below and a point above, at least one apart if it is a count."""
    points = []
    for index, (name, value) in enumerate(simulator.values(point).items()):
        span = simulator.free[name]
        for side in (-1, 1):
            moved = point.copy()
            moved[index] += side * width
            if span.whole and span.value(moved[index]) == value:
                moved[index] = span.share(np.clip(value + side, *span.ends))
            points.append(simulator.snapped(moved))
    return points


def differences(
    simulator: Simulator, point: np.ndarray, width: float, count: int | None = None
) -> np.ndarray:
    """Each replication's slopes, as replications by moments by parameters.

    A side on which the moments have no value gives way to the point itself.
    """
    points = [*stencil(simulator, point, width), point]
    runs = simulator.runs(points, count)
    usable = [index if np.isfinite(mean_of(one)).all() else -1 for index, one in enumerate(runs)]
    slopes = []
    for index in range(len(point)):
        below, above = usable[2 * index], usable[2 * index + 1]
        distance = points[above][index] - points[below][index] or np.inf
        # A null stands at its point's mean, so that the slopes' mean is that of the means.
        filled = [
            np.where(np.isnan(runs[at]), mean_of(runs[at]), runs[at]) for at in (below, above)
        ]
        slopes.append((filled[1] - filled[0]) / distance)
    return np.stack(slopes, axis=-1)


def descend(
    objective: Objective,
    start: np.ndarray,
    width: float,
    tolerance: float,
    known: Sequence[np.ndarray] = (),
) -> np.ndarray:
    """Go downhill until a step would gain less than ``tolerance``, or reach a ``known`` end."""
    simulator, point = objective.simulator, start
    anchor, slopes = None, np.empty(0)
    for _ in range(_MOST_STEPS):
        [height] = objective.at([point])
        for end in known:
            if np.abs(end - point).max() < width and objective.at([end])[0] <= height:
                return end
        if anchor is None or np.abs(point - anchor).max() > _NEAR * width:
            anchor = point
            slopes = objective.whitener @ differences(simulator, point, width).mean(axis=0)
        gaps = objective.gaps(point)
        step = _step(simulator, point, slopes, gaps, _REACH * width)
        if height - ((gaps - slopes @ step) ** 2).sum() < tolerance + 1e-3 * height:
            return point
        candidates = (simulator.snapped(point + share * step) for share in (1, 0.4))
        better = next((one for one in candidates if objective.at([one])[0] < height), None)
        if better is not None:
            point = better
            continue
        around = stencil(simulator, anchor, width)
        heights = objective.at(around)
        if heights.min() < height:
            point = around[heights.argmin()]
        elif width <= _NARROWEST or ((slopes @ step) ** 2).sum() < 10 * tolerance:
            return point
        else:
            width, anchor = width / 2, None
    return point


def polish(objective: Objective, start: np.ndarray, width: float) -> np.ndarray:
    """Try points ever nearer the best so far: wide slopes cannot see the objective's steps.

    Each round's points lie on the axes of the confidence ellipsoid, turned a little.
    """
    simulator, point = objective.simulator, start
    slopes = objective.whitener @ differences(simulator, point, width).mean(axis=0)
    sizes, directions = np.linalg.eigh(slopes.T @ slopes)
    axes = directions / np.sqrt(np.maximum(sizes, (_REACH * width) ** -2))
    for radius, normal in zip(_RADII, spread_points(len(point), len(_RADII) + 1)[1:], strict=True):
        mirror = np.eye(len(point)) - 2 * np.outer(normal, normal) / (normal @ normal)
        moves = radius * (axes @ mirror).T
        step = _step(simulator, point, slopes, objective.gaps(point), _REACH * width)
        points = [point, *(simulator.snapped(point + one) for one in (step, *moves, *-moves))]
        point = points[objective.at(points).argmin()]
    return point


def _step(
    simulator: Simulator, point: np.ndarray, slopes: np.ndarray, gaps: np.ndarray, reach: float
) -> np.ndarray:
    """The best step of the linear model within the box, with counts rounded first."""
    whole = np.array([span.whole for span in simulator.free.values()])
    reaches = np.where(whole, 1, reach)
    low, high = np.maximum(-point, -reaches), np.minimum(1 - point, reaches)
    # A little damping keeps still a parameter that moves nothing.
    damping = 1e-6 * (np.abs(slopes).max() or 1) * np.eye(len(point))
    slopes, gaps = np.vstack([slopes, damping]), np.append(gaps, np.zeros(len(point)))
    step = lsq_linear(slopes, gaps, (low, high), method="bvls").x
    if whole.any():
        step[whole] = (simulator.snapped(point + step) - point)[whole]
    if whole.any() and not whole.all():
        left, rest = gaps - slopes[:, whole] @ step[whole], ~whole
        step[rest] = lsq_linear(slopes[:, rest], left, (low[rest], high[rest]), method="bvls").x
    return np.asarray(step)


def spread_points(dimensions: int, count: int) -> list[np.ndarray]:
    """The box's centre, then Roberts's sequence: even in any dimension, and the same everywhere."""
    ratio = 2.0
    for _ in range(60):
        ratio = (1 + ratio) ** (1 / (dimensions + 1))
    turns = ratio ** -np.arange(1.0, dimensions + 1)
    return [0.05 + 0.9 * ((0.5 + index * turns) % 1) for index in range(count)]
