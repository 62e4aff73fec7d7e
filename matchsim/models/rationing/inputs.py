"""Where a ``rationing`` market comes from: random draws, or the user's table."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from matchsim.errors import InputError
from matchsim.markets.common.arrays import Floats, Ints
from matchsim.markets.rationing import Market, NestedLogit
from matchsim.markets.rationing.policy import scaled, under_policy
from matchsim.markets.rationing.shocks import check_shocks
from matchsim.modeling import Column, Layout, Streams, Table
from matchsim.models.common.refusals import forbid_blanks, refuse_row, refuse_type
from matchsim.models.rationing import pairs
from matchsim.models.rationing.parameters import RationingParameters

LAYOUT = Layout(
    columns=(
        *pairs.IDS,
        *pairs.VALUES,
        Column(
            "rider_rank",
            "number",
            "In place of alpha: the rider's rank of the driver, 1 best",
            False,
        ),
        Column(
            "driver_rank",
            "number",
            "In place of gamma: the driver's rank of the rider",
            False,
            ("priority",),
        ),
        Column("rider_nest", "id", "The rider type's nest, for nested_logit", False, per="rider"),
        Column(
            "driver_nest", "id", "The driver type's nest, for nested_logit", False, per="driver"
        ),
    ),
    key=pairs.KEY,
)
_MASS_DIGITS = 6


@dataclass(frozen=True)
class RandomMarket:
    market: Market
    #: How many of the market's units of mass make one of the user's.
    units: float

    def build(self, params: RationingParameters) -> Market:
        return self.market


@dataclass(frozen=True)
class UsersMarket:
    """It keeps the table's rows: the dense arrays wait until their memory has been checked."""

    pairs: pairs.Pairs
    nests: Sequence[Ints]
    #: For each side that gave ranks: a rank and its utility add up to this.
    rank_totals: dict[str, float]
    units: ClassVar[float] = 1.0

    def build(self, params: RationingParameters) -> Market:
        return _market(self.pairs.arrays(), self.nests, params)


def read_market(table: Table, params: RationingParameters) -> UsersMarket:
    sides, nests, rank_totals = [], [], {}
    for agent, utility in (("rider", "alpha"), ("driver", "gamma")):
        if f"{agent}_rank" in table:
            ranks = _read_ranks(table, f"{agent}_rank", utility, params)
            rank_totals[agent] = float(np.nanmax(ranks)) + 1
            utilities = forbid_blanks(table, f"{agent}_rank", rank_totals[agent] - ranks)
        else:
            utilities = pairs.read_utilities(table, utility, f" or {agent}_rank")
        sides.append(pairs.read_types(table, agent, utilities))
        if params.shocks == "none":
            _require_people(table, agent, sides[-1].masses, getattr(params, f"{agent}_scale"))
        named, names = table.ids_per_agent(f"{agent}_nest", agent)
        # A type without a nest is one of its own.
        nests.append(np.where(named < 0, len(names) + np.arange(len(named)), named))
    if params.shocks == "nested_logit" and "rider_nest" not in table and "driver_nest" not in table:
        message = "nested_logit needs nests. Add a column rider_nest or driver_nest, or both."
        raise table.error(None, None, message)
    market = UsersMarket(pairs.Pairs(*sides), nests, rank_totals)
    pairs.try_building(
        table, market.pairs, lambda: under_policy(market.build(params), params.policy)
    )
    return market


def _require_people(table: Table, agent: str, masses: Floats, scale: float) -> None:
    cause = "without shocks a mass counts people"
    message = f"{cause}. Scale the masses to whole numbers."
    refuse_type(table, f"{agent}s", agent, masses % 1 > 0, message)
    message = f"{cause}, and {agent}_scale ({scale:g}) leaves a fraction. Choose another scale."
    refuse_type(table, f"{agent}s", agent, scaled(masses, scale) % 1 > 0, message)


def _read_ranks(table: Table, column: str, utility: str, params: RationingParameters) -> Floats:
    if utility in table:
        raise table.error(None, column, f"{utility} is given too. Keep one of the two columns.")
    if params.shocks != "none":
        raise table.error(
            None,
            column,
            "ranks have no scale for shocks to act on. For Gale-Shapley set shocks to none "
            f"(--set shocks=none); otherwise give utilities in a column {utility}.",
        )
    if params.fare:
        message = f"ranks have no scale for a fare to act on. Give utilities in a column {utility}."
        raise table.error(None, column, message)
    ranks = table.numbers(column)
    message = "a rank runs from 1 (the best) to 1e9. Leave it blank to refuse the partner."
    refuse_row(table, column, (ranks < 1) | (ranks > 1e9), message)
    return ranks


def check_drawable(params: RationingParameters) -> None:
    """Refuse parameters under which a typical draw would be refused."""
    if not 1e-9 <= params.masses.quantile(0.5) <= 1e12:
        raise ValueError("masses has a median outside 1e-9 to 1e12. Change its units.")
    if params.shocks != "none":
        typical = np.array([d.quantile([1e-4, 1 - 1e-4]) for d in (params.alpha, params.gamma)])
        typical += [[-params.fare], [params.fare]]
        try:
            check_shocks("probit" if params.shocks == "probit" else "logit", typical, params.sigma)
        except InputError as error:
            raise ValueError(f"sigma is too small for alpha and gamma. {error}") from None


def draw_market(params: RationingParameters, streams: Streams) -> RandomMarket:
    """Masses are whole millionths (of the power of ten nearest their mean) under any shocks.

    So cells share them exactly, and a theta of 1 balances exactly.
    """
    riders = params.masses.draw(streams("rider masses"), params.rider_types)
    drivers = params.masses.draw(streams("driver masses"), params.driver_types)
    if not all(1e-12 <= side.mean() <= 1e15 for side in (riders, drivers)):
        raise InputError("masses: their mean is outside 1e-12 to 1e15. Change their units.")
    digits = _MASS_DIGITS - round(math.log10(drivers.mean()))
    drivers = np.rint(drivers * 10.0**digits)
    running_total = np.cumsum(riders)
    running_total *= round(params.theta * drivers.sum()) / running_total[-1]
    riders = np.diff(np.rint(running_total), prepend=0)
    if params.shocks != "none":
        up, down = 10.0 ** max(-digits, 0), 10.0 ** max(digits, 0)
        riders, drivers, digits = riders * up / down, drivers * up / down, 0
    shape = params.rider_types, params.driver_types
    nests = params.nests if params.shocks == "nested_logit" else 1
    alpha = params.alpha.draw(streams("alpha"), shape)
    gamma = params.gamma.draw(streams("gamma"), shape)
    market = _market((alpha, gamma, riders, drivers), [np.arange(n) % nests for n in shape], params)
    return RandomMarket(market, 10.0**digits)


def _market(arrays: pairs.Arrays, nests: Sequence[Ints], params: RationingParameters) -> Market:
    if params.shocks == "none":
        return Market(*arrays, shocks="none")
    if params.shocks != "nested_logit":
        return Market(*arrays, shocks=params.shocks, sigma=params.sigma)
    of_riders, of_drivers = (NestedLogit(side, params.nest_lambda) for side in nests)
    # Riders choose among driver types, so the drivers' nests shape the riders' shocks.
    return Market(*arrays, shocks=(of_drivers, of_riders), sigma=params.sigma)
