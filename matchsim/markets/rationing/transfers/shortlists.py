"""The pairs that a large assignment game should try next: each type's few most gainful."""

from typing import NamedTuple

import numpy as np

from matchsim.markets.common.arrays import Bools, Floats, Ints
from matchsim.markets.jit.kernels import kernel


class _Shortlists(NamedTuple):
    """(types, count): each type's best partners so far, the worst first; -1 for an empty place."""

    gains: Floats
    partners: Ints


def best_few(
    surplus: Floats, payoffs: tuple[Floats, Floats], taken: Bools, count: int, least: float
) -> tuple[Ints, Ints]:
    """Each type's ``count`` best pairs that are not taken, and gain over ``least`` on the payoffs.

    A pair that both of its types pick is listed twice.
    """
    riders, drivers = (
        _Shortlists(np.full((types, count), least), np.full((types, count), -1))
        for types in surplus.shape
    )
    _scan(np.ascontiguousarray(surplus), *payoffs, taken, least, riders, drivers)
    by_rider, by_driver = riders.partners >= 0, drivers.partners >= 0
    return (
        np.append(np.nonzero(by_rider)[0], drivers.partners[by_driver]),
        np.append(riders.partners[by_rider], np.nonzero(by_driver)[0]),
    )


@kernel
def _offer(gains: Floats, partners: Ints, gain: float, partner: int, first: int) -> float:
    """Put a partner on one type's list, and return the gain that is now the list's worst.

    Partners come in order. Of equals, those from ``first`` on are preferred: types must break ties
    differently, or all would want the same few.
    """
    place = -1
    while place + 1 < len(gains) and (
        gain > gains[place + 1] or (gain == gains[place + 1] and partners[place + 1] < first)
    ):
        place += 1
        if place > 0:
            gains[place - 1], partners[place - 1] = gains[place], partners[place]
    if place >= 0:
        gains[place], partners[place] = gain, partner
    return gains[0]


@kernel
def _scan(
    surplus: Floats,
    rider_payoffs: Floats,
    driver_payoffs: Floats,
    taken: Bools,
    least: float,
    riders: _Shortlists,
    drivers: _Shortlists,
) -> None:
    rows, columns = surplus.shape
    rider_gains, rider_partners = riders
    driver_gains, driver_partners = drivers
    driver_bar = np.full(columns, least)
    for x in range(rows):
        bar = least
        for y in range(columns):
            gain = surplus[x, y] - rider_payoffs[x] - driver_payoffs[y]
            if gain >= min(bar, driver_bar[y]) and gain > least and not taken[x, y]:
                if gain >= bar:
                    bar = _offer(rider_gains[x], rider_partners[x], gain, y, x * columns // rows)
                if gain >= driver_bar[y]:
                    first = y * rows // columns
                    driver_bar[y] = _offer(driver_gains[y], driver_partners[y], gain, x, first)
