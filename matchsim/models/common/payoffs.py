"""Tables of payoffs. From the one named ``payoffs``, ``compare --by`` finds who gains and loses."""

from typing import NamedTuple

import numpy as np

from matchsim.markets.common.arrays import Floats
from matchsim.modeling import Columns, Ids, Kind, TableSpec


class Payoffs(NamedTuple):
    """One side's. Agents without ``ids`` are numbered, and without ``mass`` each counts once."""

    side: str
    ids: np.ndarray | None
    at_min: Floats
    at_max: Floats
    mass: Floats | None = None


def payoffs_spec(description: str, **traits: Kind) -> TableSpec:
    amounts: dict[str, Kind] = {"mass": "float", "at_min": "float", "at_max": "float"}
    return TableSpec(description, {"side": "text", "agent": "text", **amounts, **traits})


def payoffs_columns(*sides: Payoffs, **traits: tuple[np.ndarray | None, ...]) -> Columns:
    """Side after side. A trait has an array for each side, or None for one that lacks it."""
    counts = [len(side.at_min) for side in sides]

    def joined(arrays: tuple[np.ndarray | None, ...], otherwise: float) -> np.ndarray:
        by_side = zip(arrays, counts, strict=True)
        return np.concatenate([np.full(n, otherwise) if a is None else a for a, n in by_side])

    names, ids, at_min, at_max, mass = zip(*sides, strict=True)
    if ids[0] is None:
        agents = Ids(np.concatenate([np.arange(count) for count in counts]))
    else:
        agents = Ids(np.arange(sum(counts)), np.concatenate(ids, dtype=object))
    return {
        "side": Ids(np.repeat(np.arange(len(sides)), counts), np.array(names, dtype=object)),
        "agent": agents,
        "mass": joined(mass, 1.0),
        "at_min": np.concatenate(at_min),
        "at_max": np.concatenate(at_max),
        **{name: joined(arrays, np.nan) for name, arrays in traits.items()},
    }


def type_spec(side: str, description: str) -> TableSpec:
    return TableSpec(
        description, {side: "text", "mass": "float", "single": "float", "payoff": "float"}
    )


def type_columns(types: Payoffs, singles: Floats) -> Columns:
    """One side's own table, in a market of types whose two ends are equal."""
    ids = Ids(np.arange(len(singles)), types.ids)
    return {types.side: ids, "mass": types.mass, "single": singles, "payoff": types.at_min}
