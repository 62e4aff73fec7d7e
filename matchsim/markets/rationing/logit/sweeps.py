"""Gauss-Seidel sweeps for the logit equilibrium: each type in turn clears its own mass.

Utilities are in units of sigma. A type's log singles are ``anchor + log(scale)``: the anchor holds
the magnitude, which no float could, and the scale stays moderate. So a sweep takes no exponential.
"""

import math
from typing import NamedTuple

import numpy as np

from matchsim.markets.common.arrays import Floats
from matchsim.markets.jit.kernels import inlined, kernel

# With scales in e^±100 and masses in 1e±50, an exponent past ±450 is as good as infinite.
_LOG_SCALE_LIMIT = 100.0
_SCALE_LIMIT = math.exp(_LOG_SCALE_LIMIT)
_EXPONENT_LIMIT = 450.0
# A cap this far (in logs) below a type's mass cannot show in any sum of doubles.
_NEGLIGIBLE = 50.0
_SCALED_STEPS = 8
# The other side will move again, so a type need only close most of its gap.
_SLACK = 1e-3
_BLOCK = 4


class Side(NamedTuple):
    """One side's types (rows) and their options (columns)."""

    utility: Floats
    anchor: Floats
    scale: Floats
    #: exp(anchor + utility): what each type asks of each option, at scale 1 and no wait.
    asked: Floats
    #: The other side's ``asked``, transposed.
    offered: Floats


@kernel
def clearing_log_singles(utility: Floats, log_cap: Floats, mass: float) -> float:
    """The a at which exp(a) + sum(exp(min(a + utility, log_cap))) equals the mass.

    The sum is concave and piecewise linear in exp(a), so Newton's method from zero rises to the
    root and stops there.
    """
    floor = math.log(mass) - _NEGLIGIBLE
    level = -np.inf
    while True:
        left, top = mass, 0.0
        for option in range(len(utility)):
            if log_cap[option] > floor:
                if level + utility[option] >= log_cap[option]:
                    left -= math.exp(log_cap[option])
                else:
                    top = max(top, utility[option])
        if left <= 0:
            return level
        slope = math.exp(-top)
        for option in range(len(utility)):
            wanted = log_cap[option] > floor and utility[option] > top - _NEGLIGIBLE
            if wanted and level + utility[option] < log_cap[option]:
                slope += math.exp(utility[option] - top)
        higher = math.log(left / slope) - top
        if not higher > level:
            return level
        level = higher


@inlined
def _bounded_exp(exponent: float) -> float:
    return math.exp(min(exponent, _EXPONENT_LIMIT)) if exponent > -_EXPONENT_LIMIT else 0.0


@kernel
def _move(side: Side, other: Side, who: int, log_singles: float) -> None:
    shift = log_singles - side.anchor[who]
    if abs(shift) < _LOG_SCALE_LIMIT:
        side.scale[who] = math.exp(shift)
        return
    side.anchor[who], side.scale[who] = log_singles, 1.0
    for option in range(side.utility.shape[1]):
        asked = _bounded_exp(log_singles + side.utility[who, option])
        side.asked[who, option] = other.offered[option, who] = asked


@kernel
def place(side: Side, other: Side, log_singles: Floats) -> None:
    """Set every type's log singles."""
    for who in range(len(log_singles)):
        _move(side, other, who, log_singles[who])


@kernel
def log_singles_of(side: Side) -> Floats:
    levels = np.empty(len(side.anchor))
    for who in range(len(levels)):
        levels[who] = side.anchor[who] + math.log(side.scale[who])
    return levels


@kernel
def _clear_in_logs(side: Side, other: Side, who: int, mass: float) -> None:
    log_cap = log_singles_of(other)
    for option in range(len(log_cap)):
        log_cap[option] += other.utility[option, who]
    _move(side, other, who, clearing_log_singles(side.utility[who], log_cap, mass))


@kernel
def _clear_side(side: Side, other: Side, masses: Floats, tolerance: float) -> tuple[float, bool]:
    """Clear each type that is off by more than the tolerance.

    Returns the summed error found, and whether any type had to move.
    """
    asked, offered, other_scale = side.asked, side.offered, other.scale
    error, moved = 0.0, False
    for who in range(len(masses)):
        mass, scale = masses[who], side.scale[who]
        alone = _bounded_exp(side.anchor[who])
        cleared, allowed = False, tolerance * mass
        for step in range(_SCALED_STEPS):
            slope, capped = alone, 0.0
            for option in range(len(other_scale)):
                ask, cap = asked[who, option], offered[who, option] * other_scale[option]
                free = ask * scale < cap
                slope += ask * free
                capped += cap * (not free)
            gap = abs(slope * scale + capped - mass)
            cleared = gap <= allowed
            if step == 0:
                error += gap
                allowed = max(allowed, _SLACK * gap)
            if cleared:
                break
            moved = True
            # A negative root means that too many caps were counted: come back from below.
            scale = max((mass - capped) / slope, 1 / _SCALE_LIMIT)
            if not scale < _SCALE_LIMIT:
                break
        if cleared:
            side.scale[who] = scale
        else:
            _clear_in_logs(side, other, who, mass)
    return error, moved


@kernel
def _leap(drivers: Side, riders: Side, before: Floats, now: Floats, length: float) -> float:
    """Repeat the last move ``length`` times, or fewer to keep singles positive; say how often."""
    for who in range(len(now)):
        fall = math.expm1(min(before[who] - now[who], _LOG_SCALE_LIMIT))
        if length * fall > 0.9:
            length = 0.9 / fall
    for who in range(len(now)):
        fall = math.expm1(min(before[who] - now[who], _LOG_SCALE_LIMIT))
        _move(drivers, riders, who, now[who] + math.log1p(-length * fall))
    return length


@kernel
def sweep(
    riders: Side, drivers: Side, masses: Floats, tolerance: float, budget: int
) -> tuple[int, float, bool]:
    """Sweep until every type is within ``tolerance`` of its mass, or ``budget`` times.

    Every few sweeps are extrapolated, and the leap is kept unless the error rose.
    Returns the number of sweeps, the last summed error, and whether the market cleared.
    """
    rider_masses, driver_masses = masses[: len(riders.scale)], masses[len(riders.scale) :]
    error = error_at_start = np.inf
    length, longest = 0.0, 1e9
    before = start = log_singles_of(drivers)
    for count in range(1, budget + 1):
        last_error = error
        _, riders_moved = _clear_side(riders, drivers, rider_masses, tolerance)
        error, drivers_moved = _clear_side(drivers, riders, driver_masses, tolerance)
        if not (riders_moved or drivers_moved):
            return count, error, True
        if count % _BLOCK == _BLOCK - 1:
            before = log_singles_of(drivers)
        elif count % _BLOCK == 0:
            if error > 1.01 * error_at_start:
                place(drivers, riders, start)
                error, longest = error_at_start, length / 4
            elif count + _BLOCK <= budget and error > 0:
                start, error_at_start = log_singles_of(drivers), error
                # Sweeps that shrink at a steady rate add up to a geometric series.
                length = min(error / max(last_error - error, 1e-9 * error), longest)
                length = _leap(drivers, riders, before, start, length)
                longest *= 2
    return budget, error, False
