"""The tables of a market between types: one for its pairs, and one for each side."""

from collections.abc import Callable, Iterable, Mapping
from functools import partial

import numpy as np

from matchsim.markets.common.arrays import Floats, Ints
from matchsim.modeling import Columns, Ids, Kind, TableSpec
from matchsim.models.common.payoffs import side_payoffs
from matchsim.models.common.stacking import stacked
from matchsim.text import plural

#: Each side's word, with its types' ids. Those of a random market are None.
Names = Mapping[str, np.ndarray | None]


def types_spec(sides: Iterable[str], description: str, numbers: Iterable[str]) -> TableSpec:
    """A row for each type of one side, or for each pair of two: its ids, and some numbers."""
    ids: dict[str, Kind] = dict.fromkeys(sides, "text")
    return TableSpec(description, {**ids, **dict.fromkeys(numbers, "float")})


def side_spec(side: str, description: str) -> TableSpec:
    return types_spec([side], description, ["mass", "single", "payoff"])


def pair_columns(names: Names, pairs: tuple[Ints, ...], **matrices: Floats) -> Columns:
    ids = dict(zip(names, map(Ids, pairs, names.values()), strict=True))
    return ids | {name: matrix[pairs] for name, matrix in matrices.items()}


def side_tables(
    names: Names, masses: Iterable[Floats], singles: Iterable[Floats], payoffs: Iterable[Floats]
) -> dict[str, Callable[[], Columns]]:
    """Each side's table, named by its plural, and ``payoffs``, whose two ends are equal."""
    tables: dict[str, Callable[[], Columns]] = {}
    sides = []
    for side, mass, single, payoff in zip(names, masses, singles, payoffs, strict=True):
        ids = {side: Ids(np.arange(len(mass)), names[side])}
        tables[plural(side)] = partial(dict, ids, mass=mass, single=single, payoff=payoff)
        sides.append(side_payoffs(side, names[side], payoff, payoff, mass=mass))
    return tables | {"payoffs": partial(stacked, *sides)}


def market_columns(names: Names, masses: Iterable[Floats], **utilities: Floats) -> Columns:
    """A market as ``solve`` reads it. A pair's utility of minus infinity forbids it."""
    shown = next(iter(utilities.values())) > -np.inf
    # A type with no possible partner is still part of the market, so it keeps a blank row.
    shown[~shown.any(axis=1), 0] = True
    shown[0, ~shown.any(axis=0)] = True
    pairs = np.nonzero(shown)
    blanked = {name: np.nan_to_num(matrix, neginf=np.nan) for name, matrix in utilities.items()}
    by_side = zip(names, masses, pairs, strict=True)
    return {
        **pair_columns(names, pairs, **blanked),
        **{plural(side): mass[types] for side, mass, types in by_side},
    }
