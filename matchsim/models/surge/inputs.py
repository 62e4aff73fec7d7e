"""The market of ``surge``: one pair from the parameters, or the user's table of pairs."""

from typing import NamedTuple

import numpy as np

from matchsim.markets.common.arrays import Floats
from matchsim.markets.rationing import surge
from matchsim.modeling import Column, Layout, Table
from matchsim.models.common.refusals import refuse_row
from matchsim.models.rationing import pairs
from matchsim.models.surge.parameters import SurgeParameters

_PRICE = Column("price", "number", "A tariff to set beside the best", False, ("fare", "tariff"))
LAYOUT = Layout((*pairs.IDS, *pairs.VALUES, _PRICE), key=pairs.KEY)


class Platform(NamedTuple):
    pairs: pairs.Pairs
    #: The file's price for each row, if it gives any.
    prices: Floats | None = None


def one_pair(params: SurgeParameters) -> Platform:
    def only_type(mass: float, utility: float) -> pairs.Types:
        name, row = np.array(["0"], dtype=object), np.zeros(1, np.int64)
        return pairs.Types(name, np.array([mass]), row, np.array([utility]))

    riders = only_type(params.riders, params.alpha)
    return Platform(pairs.Pairs(riders, only_type(params.drivers, params.gamma)))


def read_platform(table: Table, params: SurgeParameters) -> Platform:
    listed = pairs.Pairs(
        pairs.read_types(table, "rider", pairs.read_utilities(table, "alpha")),
        pairs.read_types(table, "driver", pairs.read_utilities(table, "gamma")),
    )
    platform = Platform(listed, _read_prices(table, listed, params))
    pairs.try_building(table, listed, lambda: to_market(platform, params))
    return platform


def _read_prices(table: Table, listed: pairs.Pairs, params: SurgeParameters) -> Floats | None:
    prices = table.numbers("price")
    if np.isnan(prices).all():
        return None
    if params.price is not None:
        cause = (
            f"the tariff is given twice: as '{table.header('price')}', and as the parameter price."
        )
        raise table.error(None, None, f"{cause} Remove one.")
    missing = np.isnan(prices) & listed.open_rows()
    refuse_row(table, "price", missing, "the price is blank. Give every pair one, or none.")
    return prices


def to_market(platform: Platform, params: SurgeParameters) -> tuple[surge.Market, Floats | None]:
    """The market, and the tariff to assess if there is one."""
    options = params.model_dump(exclude={"samples", "price", *params.random_only})
    market = surge.Market(*platform.pairs.arrays(), **options)
    given = params.price if platform.prices is None else platform.pairs.matrix(platform.prices)
    return market, None if given is None else market.as_tariff(given)
