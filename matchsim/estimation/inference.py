"""Standard errors, intervals and the J test at an estimate, all in shares of the ranges."""

from dataclasses import dataclass

import numpy as np
from scipy import special
from scipy.linalg import eigh

from matchsim.estimation.search import differences
from matchsim.estimation.simulator import Simulator
from matchsim.estimation.specification import Moments
from matchsim.estimation.weights import Noise

WIDTH = 0.05
# Noise in the slopes would pass for information, and shrink the errors.
_LEAST_SLOPE_RUNS = 100
_MARKETS_AT_AN_END = 200
# A direction is not identified if its slope is under this many of the slope's own standard errors,
_LEAST_SIGNAL = 2.5
# if the parameters' effects cancel along it to this share of their sizes,
_LEAST_ANGLE = 0.003
# or if its standard error is over this share of the range.
_MOST_ERROR = 0.5
_INVOLVED = 0.1


@dataclass(frozen=True)
class Linearisation:
    """The estimator as a linear function of the moments, near the estimate."""

    #: Andrews, Gentzkow and Shapiro's matrix, as parameters by moments.
    sensitivity: np.ndarray
    covariance: np.ndarray
    unidentified: np.ndarray
    #: The J test's degrees of freedom.
    spare_moments: int
    #: The moments' slopes along the directions that are identified.
    slopes: np.ndarray


def linearise(
    simulator: Simulator, point: np.ndarray, whitener: np.ndarray, noise: Noise
) -> Linearisation:
    """The sandwich, with the weights that the search used and the ``noise`` at its end."""
    count = max(simulator.replications, _LEAST_SLOPE_RUNS)
    plain = differences(simulator, point, WIDTH, count)
    each = whitener @ plain
    slopes = each.mean(axis=0)
    flat = _flat_directions(slopes, each - slopes)
    # The columns of `steep` span all that is square to the flat directions.
    steep = np.linalg.svd(flat)[0][:, flat.shape[1] :] if flat.size else np.eye(len(point))
    sensitivity = steep @ np.linalg.pinv(slopes @ steep) @ whitener
    return Linearisation(
        sensitivity,
        sensitivity @ noise.covariance @ sensitivity.T,
        (np.abs(flat) > _INVOLVED).any(axis=1),
        len(whitener) - steep.shape[1],
        plain.mean(axis=0) @ steep,
    )


def _flat_directions(slopes: np.ndarray, deviations: np.ndarray) -> np.ndarray:
    """As unit columns, the moves in the parameters that the moments cannot tell from none."""
    count = len(deviations)
    information = slopes.T @ slopes
    slope_noise = np.einsum("rmp,rmq->pq", deviations, deviations) / (count * (count - 1))
    floor = (
        _LEAST_SIGNAL**2 * slope_noise
        + _LEAST_ANGLE**2 * np.diag(np.diag(information))
        + np.eye(len(information)) / _MOST_ERROR**2
    )
    strengths, directions = eigh(information, floor)
    flat = directions[:, strengths < 1]
    return np.asarray(np.linalg.qr(flat)[0] if flat.size else flat)


def fresh_j(moments: Moments, markets: np.ndarray, slopes: np.ndarray) -> float:
    """J on ``markets`` that the search never saw, with the parameters refitted linearly.

    The search settles in a dip of its own draws' noise, so its least distance rejects too seldom.
    """
    whitener = Noise.of(moments, markets, len(markets)).whitener
    gaps, effects = whitener @ (moments.values - markets.mean(axis=0)), whitener @ slopes
    return float(((gaps - effects @ (np.linalg.pinv(effects) @ gaps)) ** 2).sum())


def j_pvalue(statistic: float, spare: int, freedom: int) -> float:
    """Hotelling's test: the chi-squared one, corrected for a covariance that is estimated."""
    left = freedom - spare + 1
    return float(special.fdtrc(spare, left, statistic * left / (spare * freedom)))


def critical_value(spare: int, freedom: int) -> float:
    return float(special.stdtrit(freedom - spare, 0.975))


def inflation(statistic: float, spare: int, freedom: int) -> float:
    """Rao's factor on the variance, for weights that were estimated from the data's own markets."""
    return (freedom + statistic) / (freedom - spare)


def interval_ends(
    simulator: Simulator,
    moments: Moments,
    point: np.ndarray,
    linear: Linearisation,
    critical: float,
) -> np.ndarray:
    """Each parameter's lowest and highest share that a test at that share does not reject.

    The moments' slope and spread change with the parameters, so estimate ± 1.96 s.e. covers too
    seldom. Here both are simulated again at each end, with the other parameters refitted linearly.
    """
    ends = np.full((len(point), 2), np.nan)
    for index in np.flatnonzero(~linear.unidentified).tolist():
        for column, side in enumerate((-1, 1)):
            distance = _distance(simulator, moments, point, linear, critical, index, side)
            ends[index, column] = np.clip(point[index] + side * distance, 0, 1)
    return ends


def _distance(
    simulator: Simulator,
    moments: Moments,
    point: np.ndarray,
    linear: Linearisation,
    critical: float,
    index: int,
    side: int,
) -> float:
    row, error = linear.sensitivity[index], np.sqrt(linear.covariance[index, index])
    path = side * linear.covariance[:, index] / error**2
    room = 1 - point[index] if side > 0 else point[index]
    distance = min(critical * error, room)
    if distance == 0:
        return 0.0
    first, end_error = distance, error
    if moments.covariance is None:
        [markets] = simulator.fresh([point + distance * path], _MARKETS_AT_AN_END, batch=2)
        [nearby] = simulator.fresh([point], _MARKETS_AT_AN_END, batch=2)
        if min(len(markets), len(nearby)) > _MARKETS_AT_AN_END / 2:
            # On shared draws, the ratio of two spreads is far more precise than either.
            there, here = (
                row @ Noise.of(moments, rows, simulator.replications).covariance @ row
                for rows in (markets, nearby)
            )
            end_error *= np.sqrt(there / here) if here else 1
    for _ in range(6):
        [means] = simulator.means([point + distance * path])
        drift = side * row @ (means - moments.values)
        if np.isnan(drift):
            return float(room)
        needed = critical * error * (end_error / error) ** min(distance / first, 2)
        factor = np.clip(needed / max(drift, needed / 4), 0.25, 4)
        if distance == room and factor > 1:
            break
        distance = min(distance * factor, room)
        if abs(factor - 1) < 0.2:
            break
    return float(distance)
