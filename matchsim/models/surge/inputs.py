"""The market of ``surge``: one pair from the parameters, or the user's table of pairs."""

import numpy as np

from matchsim.markets.rationing import surge
from matchsim.modeling import Layout, Table
from matchsim.models.rationing import pairs
from matchsim.models.surge.parameters import SurgeParameters

LAYOUT = Layout((*pairs.IDS, *pairs.UTILITIES, *pairs.MASSES), key=pairs.KEY)


def one_pair(params: SurgeParameters) -> pairs.Pairs:
    def only_type(mass: float, utility: float) -> pairs.Types:
        name, row = np.array(["0"], dtype=object), np.zeros(1, np.int64)
        return pairs.Types(name, np.array([mass]), row, np.array([utility]))

    return pairs.Pairs(
        only_type(params.riders, params.alpha), only_type(params.drivers, params.gamma)
    )


def read_pairs(table: Table, params: SurgeParameters) -> pairs.Pairs:
    listed = pairs.Pairs(
        pairs.read_types(table, "rider", pairs.read_utilities(table, "alpha")),
        pairs.read_types(table, "driver", pairs.read_utilities(table, "gamma")),
    )
    pairs.try_building(table, listed, lambda: to_market(listed, params))
    return listed


def to_market(listed: pairs.Pairs, params: SurgeParameters) -> surge.Market:
    riders, drivers = listed.riders, listed.drivers
    alpha, gamma = listed.matrix(riders.utilities), listed.matrix(drivers.utilities)
    options = params.model_dump(exclude={"samples", *params.random_only})
    return surge.Market(alpha, gamma, riders.masses, drivers.masses, **options)
