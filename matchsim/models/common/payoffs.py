"""Tables of payoffs. From the one named ``payoffs``, ``compare --by`` finds who gains and loses."""

import numpy as np

from matchsim.markets.common.arrays import Floats
from matchsim.modeling import Columns, Ids, Kind, TableSpec
from matchsim.models.common.stacking import repeated


def payoffs_spec(description: str, **traits: Kind) -> TableSpec:
    amounts: dict[str, Kind] = {"mass": "float", "at_min": "float", "at_max": "float"}
    return TableSpec(description, {"side": "text", "agent": "text", **amounts, **traits})


def side_payoffs(
    side: str, ids: np.ndarray | None, at_min: Floats, at_max: Floats, **traits: np.ndarray
) -> Columns:
    """Agents without ``ids`` are numbered, and without a ``mass`` each counts once."""
    count = len(at_min)
    agents = {"side": repeated(side, count), "agent": Ids(np.arange(count), ids)}
    return {**agents, "mass": np.ones(count), "at_min": at_min, "at_max": at_max, **traits}
