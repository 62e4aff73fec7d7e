"""Solve a ``rationing`` market and measure it."""

from typing import ClassVar

import numpy as np

from matchsim.markets.rationing import Equilibrium, Market, certify, solve, solve_with_transfers
from matchsim.markets.rationing.market import has_shocks
from matchsim.modeling import Columns, Ids, Layout, Metric, Model, Outcome, Run, Table, TableSpec
from matchsim.models.rationing.inputs import (
    LAYOUT,
    UsersMarket,
    build_market,
    check_drawable,
    draw_market,
    read_market,
)
from matchsim.models.rationing.pairs import try_building
from matchsim.models.rationing.parameters import RationingParameters


class Rationing(Model[RationingParameters]):
    name = "rationing"
    summary = "Matching without transfers, where waiting clears the market; Gale-Shapley too."
    parameters = RationingParameters
    metrics: ClassVar = {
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
    headline = ("matches", "linear_loss", "rider_wait_mean", "driver_wait_mean", "efficiency")
    tables: ClassVar = {
        "pairs": TableSpec(
            "Each pair's matches and waits; without shocks, only the pairs that match",
            {
                "rider": "text",
                "driver": "text",
                "matches": "float",
                "rider_wait": "float",
                "driver_wait": "float",
            },
        ),
        "riders": TableSpec(
            "Each rider type's mass, singles and expected payoff",
            {"rider": "text", "mass": "float", "single": "float", "payoff": "float"},
        ),
        "drivers": TableSpec(
            "Each driver type's mass, singles and expected payoff",
            {"driver": "text", "mass": "float", "single": "float", "payoff": "float"},
        ),
    }

    def layout(self, params: RationingParameters) -> Layout:
        return LAYOUT

    def load(self, table: Table, params: RationingParameters) -> UsersMarket:
        data = read_market(table, params)
        try_building(table, data.pairs, lambda: build_market(data, params))
        return data

    def check(self, params: RationingParameters) -> None:
        check_drawable(params)

    def memory(self, params: RationingParameters, data: UsersMarket | None) -> float:
        riders, drivers = data.pairs.shape if data else (params.rider_types, params.driver_types)
        pairs = float(riders) * drivers
        if params.shocks == "none":
            # The benchmark with transfers lists up to a few hundred pairs for each type.
            return 120 * pairs + (riders + drivers) * (3000 + 150 * min(riders, drivers, 300))
        if params.shocks == "logit":
            return 400 * pairs + 200 * (riders + drivers)
        # Each type holds the derivative of every share in every utility, a few times over.
        return pairs * (2500 + 40 * (riders + drivers)) + 1e8

    def run(self, run: Run[RationingParameters]) -> Outcome:
        params, data = run.params, run.data
        market, units = (
            (build_market(data, params), 1.0) if data else draw_market(params, run.streams)
        )
        result = solve(market, algorithm=params.algorithm, proposer=params.proposer)
        metrics, findings = _measure(result, units), []
        if params.transfers:
            transfers = solve_with_transfers(market)
            if certify(market, transfers):
                metrics["welfare_with_transfers"] = transfers.welfare / units
                if transfers.welfare > _least_welfare(market):
                    metrics["efficiency"] = result.welfare / transfers.welfare
            else:
                findings.append("Welfare with transfers could not be certified, and is left out.")
        if data and data.rank_totals:
            metrics |= _mean_ranks(market, result, data)
            findings.append(
                "Payoffs, waits and welfare count places in the rankings: the worst rank that a "
                "side uses is worth 1."
            )
        tables = _tabulate(market, result, units, data, run.tables)
        return Outcome(certify(market, result), metrics, tables, findings)


def _least_welfare(market: Market) -> float:
    """Payoffs are good to about 1e-12 of sigma, so a ratio of much smaller welfares is noise."""
    people = market.riders.sum() + market.drivers.sum()
    return 1e-8 * market.sigma * people if has_shocks(market) else 0.0


def _measure(result: Equilibrium, units: float) -> dict[str, float]:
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


def _mean_ranks(market: Market, result: Equilibrium, data: UsersMarket) -> dict[str, float]:
    matched = np.nonzero(result.matches)
    if len(matched[0]) == 0:
        return {}
    utilities = {"rider": market.alpha[matched], "driver": market.gamma[matched]}
    return {
        f"{agent}_rank_mean": np.average(total - utilities[agent], weights=result.matches[matched])
        for agent, total in data.rank_totals.items()
    }


def _tabulate(
    market: Market,
    result: Equilibrium,
    units: float,
    data: UsersMarket | None,
    wanted: frozenset[str],
) -> dict[str, Columns]:
    rider_names = data.pairs.riders.names if data else None
    driver_names = data.pairs.drivers.names if data else None
    tables: dict[str, Columns] = {}
    if "pairs" in wanted:
        if not has_shocks(market):
            xs, ys = np.nonzero(result.matches)
        else:
            xs, ys = data.pairs.listed() if data else np.indices(market.alpha.shape).reshape(2, -1)
        tables["pairs"] = {
            "rider": Ids(xs, rider_names),
            "driver": Ids(ys, driver_names),
            "matches": result.matches[xs, ys] / units,
            "rider_wait": result.rider_waits[xs, ys],
            "driver_wait": result.driver_waits[xs, ys],
        }
    for agent, names, masses, singles, payoffs in (
        ("rider", rider_names, market.riders, result.single_riders, result.rider_payoffs),
        ("driver", driver_names, market.drivers, result.single_drivers, result.driver_payoffs),
    ):
        if f"{agent}s" in wanted:
            tables[f"{agent}s"] = {
                agent: Ids(np.arange(len(masses)), names),
                "mass": masses / units,
                "single": singles / units,
                "payoff": payoffs,
            }
    return tables
