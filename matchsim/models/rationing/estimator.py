"""``matchsim estimate rationing``: the tastes that explain matches, waits and singles."""

from dataclasses import dataclass
from functools import partial
from typing import ClassVar

import numpy as np
from pydantic import Field

from matchsim.errors import blaming
from matchsim.markets.common.arrays import Floats, Ints
from matchsim.markets.rationing import Market
from matchsim.markets.rationing.estimation import Observed, certify_estimate, estimate_market
from matchsim.modeling import (
    Column,
    Layout,
    Measures,
    Metric,
    Model,
    Parameters,
    Run,
    Solved,
    Table,
)
from matchsim.models.common.counts import read_matches, read_singles
from matchsim.models.common.refusals import refuse_row, refuse_type, who
from matchsim.models.common.type_tables import Names, market_columns, types_spec
from matchsim.models.rationing import pairs
from matchsim.text import counted

_COLUMNS = (
    *pairs.IDS,
    Column("matches", "number", "The pair's matches; 0 is fine", synonyms=("rides", "trips")),
    Column("rider_wait", "number", "The rider's wait, in units of utility", False),
    Column("driver_wait", "number", "The driver's wait; 0 where the rider waits", False),
    Column("single_riders", "number", "The rider type's unmatched", False, per="rider"),
    Column("single_drivers", "number", "The driver type's unmatched", False, per="driver"),
    Column("riders", "number", "In place of single_riders: the whole type", False, per="rider"),
    Column("drivers", "number", "In place of single_drivers: the whole type", False, per="driver"),
)


class EstimatorParameters(Parameters):
    sigma: float = Field(
        1.0,
        ge=1e-9,
        le=1e12,
        title="Scale of the shocks, σ",
        description="Scale of the logit shocks, in the units of the waits; the data cannot tell it",
    )


@dataclass(frozen=True)
class Survey:
    """The table's rows, and each side's names and singles."""

    source: str
    cells: tuple[Ints, Ints]
    by_row: tuple[Floats, Floats, Floats]
    names: Names
    singles: tuple[Floats, Floats]

    def observed(self) -> Observed:
        matrices = np.zeros((3, *map(len, self.singles)))
        matrices[:, self.cells[0], self.cells[1]] = self.by_row
        return Observed(matrices[0], matrices[1], matrices[2], *self.singles)


def _read_survey(table: Table, params: EstimatorParameters) -> Survey:
    matches = read_matches(table, least=1e-200)
    if not matches.any():
        raise table.error(None, "matches", "nobody matches, so there are no tastes to estimate.")
    if "rider_wait" not in table and "driver_wait" not in table:
        cause = "there are no waits, and without them the two sides' tastes cannot be told apart."
        raise table.error(None, None, f"{cause} Add the columns rider_wait and driver_wait.")
    waits = [table.numbers(f"{agent}_wait") for agent in pairs.KEY]
    for agent, own, other in zip(pairs.KEY, waits, waits[::-1], strict=True):
        column = f"{agent}_wait"
        refuse_row(table, column, (own < 0) | (own > 1e12), "a wait runs from 0 to 1e12.")
        unknown = np.isnan(own) & (matches > 0) & ~(other > 0)
        refuse_row(table, column, unknown, "the pair matches, so give its wait, or 0 for none.")
    cells = table.ids("rider")[0], table.ids("driver")[0]
    if (both := (waits[0] > 0) & (waits[1] > 0) & (matches > 0)).any():
        row = int(both.argmax())
        rider, driver = who(table, "rider", cells[0][row]), who(table, "driver", cells[1][row])
        message = f"{rider} and {driver} both wait, but in this model only one side of a pair can."
        raise table.error(row, None, f"{message} Give the wait of the side that queues, and 0.")
    by_row = matches, np.nan_to_num(waits[0]), np.nan_to_num(waits[1])
    singles = _read_singles(table, "rider", matches), _read_singles(table, "driver", matches)
    names = {agent: table.ids(agent)[1] for agent in pairs.KEY}
    return Survey(table.source, cells, by_row, names, singles)


def _read_singles(table: Table, agent: str, matches: Floats) -> Floats:
    positions, names = table.ids(agent)
    matched = np.bincount(positions, matches, len(names)).astype(np.float64)
    singles, column = read_singles(table, agent, f"{agent}s", matched, least=1e-50)
    message = "nobody is single, so its utilities are infinite. Merge it with another type."
    refuse_type(table, column, agent, (singles == 0) & (matched > 0), message)
    return singles


class RationingEstimator(Model[EstimatorParameters]):
    name = "rationing"
    summary = "What each side's types get from each pair, from matches, waits and singles."
    parameters = EstimatorParameters
    metrics: ClassVar = {
        "matches": Metric("Matches"),
        "linear_loss": Metric("Total time waited"),
        "alpha_mean": Metric("Matched riders' mean α"),
        "gamma_mean": Metric("Matched drivers' mean γ"),
    }
    tables: ClassVar = {
        "market": types_spec(
            pairs.KEY,
            "Each pair's utilities and each type's mass, for `solve`",
            ["alpha", "gamma", "riders", "drivers"],
        ),
    }
    load = staticmethod(_read_survey)

    def layout(self, params: EstimatorParameters) -> Layout:
        return Layout(_COLUMNS, key=pairs.KEY, is_tally=True)

    def solve(self, market: Survey, run: Run[EstimatorParameters]) -> Solved[Market]:
        data = market.observed()
        with blaming(market.source):
            estimate = estimate_market(data, run.params.sigma)
        return Solved(estimate, certify_estimate(data, estimate))

    def measure(
        self, market: Survey, solved: Solved[Market], run: Run[EstimatorParameters]
    ) -> Measures:
        estimate, (matches, *waits) = solved.answer, market.by_row
        used = matches > 0
        metrics = {"matches": matches.sum(), "linear_loss": matches @ (waits[0] + waits[1])}
        utilities = {"alpha": estimate.alpha, "gamma": estimate.gamma}
        for name, utility in utilities.items():
            metrics[f"{name}_mean"] = np.average(utility[market.cells][used], weights=matches[used])
        sigma = f"sigma={run.params.sigma:.15g}"
        findings = [f"These tastes are for logit shocks with {sigma}: solve them with the same."]
        if empty := estimate.alpha.size - int(used.sum()):
            findings.append(
                f"With no matches, and so taken as forbidden: {counted(empty, 'pair')}."
            )
        table = partial(
            market_columns, market.names, (estimate.riders, estimate.drivers), **utilities
        )
        return Measures(metrics, {"market": table}, findings)

    def memory(self, params: EstimatorParameters, loaded: Survey) -> float:
        return 1e7 + 450.0 * len(loaded.singles[0]) * len(loaded.singles[1])
