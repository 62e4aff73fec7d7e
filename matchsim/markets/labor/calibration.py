"""θ as a target: the search for the number of entrants that gives it."""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import cache

from matchsim.errors import InputError
from matchsim.markets.common.validation import as_count, as_number
from matchsim.markets.labor.economy import MAX_COUNT, Economy
from matchsim.markets.labor.simulation import BurnIn, Seed, Simulation, generators_of

# The pilots aim at this standard error in θ, as a share of θ.
_PRECISION = 0.004
# Closer than this share, a further step would only chase their noise.
_CLOSE_ENOUGH = 0.003
# Limits on the pilots for one count of entrants: their number, and their recorded worker-periods.
_MOST_PILOTS = 64
_MOST_WORK = 32_000_000


def find_entrants(
    economy: Economy, theta: float, *, periods: int = 400, burn_in: BurnIn = 200, seed: Seed = 0
) -> tuple[int, float]:
    """The whole number of entrants whose tightness is nearest to ``theta``, and that tightness.

    Tightness is averaged over pilot simulations with the given ``periods`` and ``burn_in``, so it
    is what ``simulate`` gives on average. ``economy.entrants`` is ignored.
    """
    as_number("theta", theta, 0)
    as_count("periods", periods, 1, MAX_COUNT)
    delta = economy.separation_rate
    if theta == 0:
        return 0, 0.0
    if delta == 0:
        raise InputError(
            "With no separations unemployment dies out, so no number of entrants holds θ steady. "
            "Fix the entrants, or give a separation rate above 0."
        )
    seeds = generators_of(seed)[0].integers(2**63, size=_MOST_PILOTS).tolist()

    @cache
    def searching(entrants: int, pilot: int) -> float:
        simulation = Simulation(replace(economy, entrants=entrants), seeds[pilot], certified=False)
        simulation.burn_in(burn_in)
        return float(simulation.run(int(periods))["searching"].sum()) / periods

    def tightness(entrants: int, pilots: int) -> float:
        mean = sum(searching(entrants, pilot) for pilot in range(pilots)) / pilots
        return entrants / mean if mean else math.inf

    # U is at most I, which bounds the entrants; without frictions it would be the least it can be.
    most = math.ceil(min(theta * economy.workers, MAX_COUNT))
    frictionless = theta * economy.workers * delta / (delta + (1 - delta) * min(theta, 1))
    rough = _search(lambda count: tightness(count, 1), theta, frictionless, most, stride=math.inf)

    # Noise in θ is roughly that of the count of separations, times θ's elasticity to entry.
    below, above = max(math.floor(0.97 * rough), 1), math.ceil(1.03 * rough)
    before, after = (max(searching(count, 0), 1 / periods) for count in (below, above))
    elasticity = 1 + max(math.log(before / after) / math.log(above / below), 0)
    sample = economy.workers * periods
    wanted = (elasticity / _PRECISION) ** 2 / (delta * sample)
    affordable = min(_MOST_WORK / sample, _MOST_PILOTS)
    pilots = max(math.ceil(wanted if wanted < affordable else affordable), 2)

    entrants = _search(lambda count: tightness(count, pilots), theta, rough, most, stride=0.003)
    return entrants, tightness(entrants, pilots)


def _search(
    tightness: Callable[[int], float], target: float, guess: float, most: int, stride: float
) -> int:
    """The count from 1 to ``most`` at which an increasing, noisy ``tightness`` is nearest.

    Until the target is bracketed, the count changes by a share of at most ``stride``, which doubles
    with each step.
    """
    # Counts known to give too little and too much. The first two are never tried.
    low, high = 0, most + 1
    found: dict[int, float] = {}
    while high - low > 1:
        count = round(min(max(guess, low + 1), high - 1))
        found[count] = tightness(count)
        if abs(found[count] - target) <= _CLOSE_ENOUGH * target:
            break
        low, high = (count, high) if found[count] < target else (low, count)
        if low in found and high in found:
            guess = _interpolate(low, high, found[low] / target, found[high] / target)
        else:
            # More entrants leave fewer unemployed, so a proportional step reaches the target.
            factor = min(max(target / found[count], 0.5), 2)
            guess = count * min(max(factor, 1 - stride), 1 + stride)
            stride *= 2
    return min(found, key=lambda count: (abs(found[count] - target), count))


def _interpolate(low: int, high: int, low_ratio: float, high_ratio: float) -> float:
    """Where a power law through both ends meets 1, but not so near an end as to crawl."""
    share = math.log(low_ratio) / math.log(low_ratio / high_ratio) if high_ratio < math.inf else 0.5
    return low * (high / low) ** min(max(share, 0.1), 0.9)
