"""The metrics, tables and findings of ``rationing``."""

from dataclasses import dataclass
from functools import partial

import numpy as np

from matchsim.markets.rationing import Equilibrium, Market, certify, solve_with_transfers
from matchsim.markets.rationing.market import has_shocks
from matchsim.modeling import Columns, Measures, Metric, Run, Solved
from matchsim.models.common.payoffs import payoffs_spec
from matchsim.models.common.type_tables import (
    Names,
    pair_columns,
    side_spec,
    side_tables,
    types_spec,
)
from matchsim.models.rationing.inputs import RandomMarket, UsersMarket
from matchsim.models.rationing.pairs import KEY
from matchsim.models.rationing.parameters import RationingParameters

METRICS = {
    "matches": Metric("Matches"),
    "linear_loss": Metric("Total time waited"),
    "log_exponential_loss": Metric("Log exponential loss"),
    "rider_wait_mean": Metric("Matched riders' mean wait"),
    "driver_wait_mean": Metric("Matched drivers' mean wait"),
    "welfare": Metric("Welfare, net of waiting"),
    "welfare_with_transfers": Metric("Welfare with transfers"),
    "efficiency": Metric("Welfare over that with transfers"),
    "rider_rank_mean": Metric("Mean rank of a rider's partner"),
    "driver_rank_mean": Metric("Mean rank of a driver's partner"),
}
TABLES = {
    "pairs": types_spec(
        KEY,
        "Each pair's matches and waits; without shocks, only the pairs that match",
        ["matches", "rider_wait", "driver_wait"],
    ),
    "riders": side_spec("rider", "Each rider type's mass, singles and expected payoff"),
    "drivers": side_spec("driver", "Each driver type's mass, singles and expected payoff"),
    "payoffs": payoffs_spec("Every type's expected payoff, for incidence; the two ends are equal"),
}
_TIE_DECIDED = {
    "lottery": "Ties decided some matches. A lottery broke them: another seed may give others.",
    "id": "Ties decided some matches. They went to the id that comes first.",
}


@dataclass(frozen=True)
class Answer:
    #: The market under the policy. A fare nets out of welfare, with transfers or without.
    faced: Market
    result: Equilibrium
    tie_decided: bool


def measure(
    market: RandomMarket | UsersMarket, solved: Solved[Answer], run: Run[RationingParameters]
) -> Measures:
    answer, params = solved.answer, run.params
    faced, result, units = answer.faced, answer.result, market.units
    metrics = _totals(result, units)
    findings = [_TIE_DECIDED[params.ties]] if answer.tie_decided else []
    if params.transfers:
        transfers = solve_with_transfers(faced)
        if certify(faced, transfers):
            metrics["welfare_with_transfers"] = transfers.welfare / units
            if transfers.welfare > _least_welfare(faced):
                metrics["efficiency"] = result.welfare / transfers.welfare
        else:
            findings.append("Welfare with transfers could not be certified, and is left out.")
    names: Names = dict.fromkeys(KEY)
    if isinstance(market, UsersMarket):
        names = market.pairs.names
        metrics |= _mean_ranks(faced, result, market.rank_totals)
        if market.rank_totals:
            findings.append(
                "Payoffs, waits and welfare count places in the rankings, where 1 is the best "
                "rank: the worst rank that a side uses is worth 1."
            )
    masses = faced.riders / units, faced.drivers / units
    singles = result.single_riders / units, result.single_drivers / units
    tables = side_tables(names, masses, singles, (result.rider_payoffs, result.driver_payoffs))
    tables["pairs"] = partial(_pairs_table, market, answer, names)
    return Measures(metrics, tables, findings)


def _least_welfare(market: Market) -> float:
    """Payoffs are good to about 1e-12 of sigma, so a ratio of much smaller welfares is noise."""
    people = market.riders.sum() + market.drivers.sum()
    return 1e-8 * market.sigma * people if has_shocks(market) else 0.0


def _totals(result: Equilibrium, units: float) -> dict[str, float]:
    matches = float(result.matches.sum())
    metrics = {
        "matches": matches / units,
        "linear_loss": result.linear_loss / units,
        "log_exponential_loss": result.log_exponential_loss,
        "welfare": result.welfare / units,
    }
    if matches > 0:
        for agent, waits in (("rider", result.rider_waits), ("driver", result.driver_waits)):
            metrics[f"{agent}_wait_mean"] = np.einsum("xy,xy->", result.matches, waits) / matches
    return metrics


def _mean_ranks(market: Market, result: Equilibrium, totals: dict[str, float]) -> dict[str, float]:
    if not totals or not result.matches.any():
        return {}
    matched = np.nonzero(result.matches)
    utilities = {"rider": market.alpha[matched], "driver": market.gamma[matched]}
    return {
        f"{agent}_rank_mean": np.average(total - utilities[agent], weights=result.matches[matched])
        for agent, total in totals.items()
    }


def _pairs_table(market: RandomMarket | UsersMarket, answer: Answer, names: Names) -> Columns:
    result = answer.result
    if not has_shocks(answer.faced):
        shown = np.nonzero(result.matches)
    elif isinstance(market, UsersMarket):
        shown = market.pairs.listed()
    else:
        shown = tuple(np.indices(result.matches.shape).reshape(2, -1))
    waits = {"rider_wait": result.rider_waits, "driver_wait": result.driver_waits}
    return pair_columns(names, shown, matches=result.matches / market.units, **waits)
