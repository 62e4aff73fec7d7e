"""Arrays of decimals with many digits, for markets that doubles cannot resolve."""

import math
from contextlib import AbstractContextManager
from decimal import MAX_EMAX, MIN_EMIN, Context, Decimal, localcontext

import numpy as np
from numpy.typing import ArrayLike, NDArray

from matchsim.markets.common.arrays import Floats
from matchsim.markets.rationing.results import PreciseSingles, Singles

Decimals = NDArray[np.object_]

_SPARE_DIGITS = 40


def precision(digits: int) -> AbstractContextManager[Context]:
    return localcontext(Context(prec=digits, Emin=MIN_EMIN, Emax=MAX_EMAX))


def digits_for(span: float, riders: Floats, drivers: Floats) -> int:
    """Enough digits to see ``exp(-span)`` of the smallest mass beside the total."""
    masses = np.concatenate([riders, drivers])
    return int(span / math.log(10) + math.log10(masses.sum() / masses.min())) + _SPARE_DIGITS


def as_decimals(values: ArrayLike) -> Decimals:
    """Read each float as the shortest decimal that prints it, so that 0.1 + 0.2 balances 0.3."""
    return np.frompyfunc(lambda value: Decimal(repr(value)), 1, 1)(values)


def logs_of(singles: PreciseSingles) -> Singles:
    with precision(25):
        return Singles(*(np.array([float((+mass).ln()) for mass in side]) for side in singles))


def eliminate(
    row_slope: Decimals,
    on_rows: Decimals,
    on_columns: Decimals,
    column_slope: Decimals,
    row_gap: Decimals,
    column_gap: Decimals,
) -> tuple[Decimals, Decimals]:
    """``solve_two_sides`` in decimals. The diagonal dominates, so it needs no pivoting."""
    count = len(column_slope)
    if len(row_slope) < count:
        v, u = eliminate(column_slope, on_columns.T, on_rows.T, row_slope, column_gap, row_gap)
        return u, v
    system = np.column_stack([np.diag(column_slope), column_gap])
    for x, row in enumerate(np.column_stack([on_rows, row_gap])):
        used, rest = np.flatnonzero(on_columns[x]), np.flatnonzero(row)
        system[np.ix_(used, rest)] -= np.outer(on_columns[x, used] / row_slope[x], row[rest])
    for y in range(count):
        system[y, y + 1 :] /= system[y, y]
        system[y + 1 :, y + 1 :] -= np.outer(system[y + 1 :, y], system[y, y + 1 :])
    across = system[:, count]
    for y in range(count - 1, 0, -1):
        across[:y] -= system[:y, y] * across[y]
    return (row_gap - on_rows @ across) / row_slope, across
