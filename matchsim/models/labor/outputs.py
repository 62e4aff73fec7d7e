"""The metrics and tables of a simulated history."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from matchsim.markets.common.arrays import Floats, Ints
from matchsim.markets.labor import History, Walrasian
from matchsim.markets.labor.policy import Policy
from matchsim.modeling import (
    Columns,
    Distribution,
    Metric,
    TableSpec,
    describe_sorted,
    distribution_metrics,
    percentile_position,
)
from matchsim.models.common.payoffs import payoffs_spec, side_payoffs
from matchsim.models.labor.productivity import mean_of_top

#: The paper follows workers for this many periods after unemployment.
CAREER = 20

METRICS = {
    "entrants": Metric("Entrants per period, J", "int"),
    "tightness": Metric("Realised tightness θ"),
    "unemployment_rate": Metric("Unemployment rate"),
    "job_finding_rate": Metric("Job-finding rate"),
    "job_to_job_rate": Metric("Job-to-job rate"),
    **distribution_metrics("wage", "Wage (percentile)"),
    **distribution_metrics("wage_level", "Wage level"),
    "wage_growth_mean": Metric(f"Wage growth in {CAREER} periods (percentiles), mean"),
    "wage_growth_median": Metric(f"Wage growth in {CAREER} periods (percentiles), median"),
    "output": Metric("Output per period"),
    "mean_productivity": Metric("Output per employed worker"),
    "mean_productivity_percentile": Metric("Mean percentile of employers"),
    "output_ratio": Metric("Output / Walrasian, same entrants"),
    "output_ratio_same_theta": Metric("Output / Walrasian, same θ"),
    "walrasian_wage": Metric("Walrasian wage (percentile), same θ"),
    "walrasian_wage_same_entrants": Metric("Walrasian wage (percentile), same entrants"),
    "walrasian_productivity": Metric("Walrasian output per worker, same θ"),
    "wage_bill": Metric("Wages per period"),
    "tax_revenue": Metric("Tax revenue per period"),
    "profit": Metric("Profit per period"),
    "profit_per_entrant": Metric("Profit per entrant"),
    "worker_income": Metric("Wages and benefits per period"),
    "budget_surplus": Metric("Tax revenue less benefits, per period"),
    "log_wage_sd": Metric("Log wage level, s.d."),
    "burn_in_periods": Metric("Periods discarded", "int"),
}
TABLES = {
    "periods": TableSpec(
        "Stocks and flows in each recorded period. mean_wage is a percentile.",
        {
            "period": "int",
            "searching": "int",
            "tightness": "float",
            "links": "int",
            "hires": "int",
            "moves": "int",
            "raises": "int",
            "employed": "int",
            "unemployment_rate": "float",
            "mean_wage": "float",
            "output": "float",
            "separations": "int",
        },
    ),
    "panel": TableSpec(
        "Every worker in every recorded period. wage and productivity are percentiles.",
        {
            "period": "int",
            "worker": "int",
            "employed": "bool",
            "tenure": "int",
            "wage": "float",
            "wage_level": "float",
            "productivity": "float",
            "productivity_level": "float",
        },
    ),
    "wage_profile": TableSpec(
        f"Mean wages (percentiles) after unemployment, of those who last {CAREER} periods.",
        {"tenure": "int", "mean_wage": "float", "n": "int"},
        always=True,
    ),
    "payoffs": payoffs_spec(
        "Each worker's mean income per period, benefits included. Both ends are the same."
    ),
}


def measure(
    history: History, productivity: Distribution, policy: Policy
) -> tuple[dict[str, Any], dict[str, Callable[[], Columns]]]:
    """The metrics of a history, and its tables."""
    flows, (employers, lengths) = history.flows, history.job_lengths()
    worked, searching = int(lengths.sum()), int(flows["searching"].sum())
    produced = float(policy.productivity(employers) @ lengths)
    profile, growth = history.careers(CAREER)

    metrics: dict[str, Any] = {
        "entrants": history.economy.entrants,
        "tightness": history.tightness,
        "unemployment_rate": history.unemployment_rate,
        "job_finding_rate": int(flows["hires"].sum()) / searching if searching else None,
        "job_to_job_rate": history.job_to_job_rate,
        "output": produced / len(flows),
        "burn_in_periods": history.burn_in,
    }
    metrics |= _against_walrasian(history, productivity, metrics["output"])
    if worked:
        metrics["mean_productivity"] = produced / worked
        metrics["mean_productivity_percentile"] = employers @ lengths / worked
        wages, counts = history.wage_counts()
        metrics |= describe_sorted("wage", wages, counts)
        paid = policy.wage(wages)
        metrics |= describe_sorted("wage_level", paid, counts)
        if paid[0] > 0:
            metrics["log_wage_sd"] = describe_sorted("log", np.log(paid), counts)["log_sd"]
    wage_bill = metrics.get("wage_level_mean", 0.0) * worked / len(flows)
    metrics |= _accounts(history, policy, metrics["output"], wage_bill)
    if len(growth):
        metrics["wage_growth_mean"] = growth.mean()
        metrics["wage_growth_median"] = np.sort(growth)[percentile_position(len(growth), 500)]

    return metrics, {
        "wage_profile": lambda: {
            "tenure": np.arange(1, CAREER + 1),
            "mean_wage": profile,
            "n": np.full(CAREER, len(growth)),
        },
        "periods": lambda: _periods(history, policy),
        "panel": lambda: _panel(history, policy),
        "payoffs": lambda: _payoffs(history, policy),
    }


def _accounts(
    history: History, policy: Policy, output: float, wage_bill: float
) -> dict[str, float | None]:
    economy, labour_cost = history.economy, wage_bill / (1 - policy.tax)
    benefits = (policy.benefit or 0.0) * history.unemployment_rate * economy.workers
    revenue, profit = policy.tax * labour_cost, output - labour_cost
    return {
        "wage_bill": wage_bill,
        "tax_revenue": revenue,
        "profit": profit,
        "profit_per_entrant": profit / economy.entrants if economy.entrants else None,
        "worker_income": wage_bill + benefits,
        "budget_surplus": revenue - benefits,
    }


def _against_walrasian(
    history: History, productivity: Distribution, output: float
) -> dict[str, float]:
    economy = history.economy
    if economy.separation_rate == 0:
        return {}

    def ratio(benchmark: Walrasian) -> float:
        jobs = economy.workers * benchmark.employment_rate
        return output / (jobs * mean_of_top(productivity, benchmark.hiring_share) or math.nan)

    same_entrants = Walrasian.at_entry(economy.entrants / economy.workers, economy.separation_rate)
    metrics = {"output_ratio": ratio(same_entrants)}
    if economy.entrants:
        metrics["walrasian_wage_same_entrants"] = same_entrants.wage
    if history.tightness > 0:
        same_theta = Walrasian.at_tightness(history.tightness, economy.separation_rate)
        metrics["output_ratio_same_theta"] = ratio(same_theta)
        metrics["walrasian_wage"] = same_theta.wage
        metrics["walrasian_productivity"] = mean_of_top(productivity, same_theta.hiring_share)
    return metrics


def _periods(history: History, policy: Policy) -> Columns:
    flows, employed, workers = history.flows, history.employed, history.economy.workers
    return {
        "period": np.arange(len(flows)),
        **{name: flows[name].copy() for name in flows.dtype.names or ()},
        "tightness": history.economy.entrants / _nan_for_zero(flows["searching"]),
        "employed": employed,
        "unemployment_rate": (workers - employed) / workers,
        "mean_wage": history.sum_by_period(history.stints["wage"]) / _nan_for_zero(employed),
        "output": history.sum_by_period(policy.productivity(history.stints["productivity"])),
    }


def _nan_for_zero(counts: Ints) -> Floats:
    return np.where(counts > 0, counts, np.nan)


def _panel(history: History, policy: Policy) -> Columns:
    stints, periods, workers = history.stints, len(history.flows), history.economy.workers
    rows = history.panel().ravel()
    period = np.repeat(np.arange(periods), workers)
    # Row -1, for the unemployed, reads the entry appended to each column.
    hired = np.append(stints["hired"], 0)[rows]
    by_stint = {
        "wage": stints["wage"],
        "wage_level": policy.wage(stints["wage"]),
        "productivity": stints["productivity"],
        "productivity_level": policy.productivity(stints["productivity"]),
    }
    return {
        "period": period,
        "worker": np.tile(np.arange(workers), periods),
        "employed": rows >= 0,
        "tenure": np.ma.masked_array(period - hired + 1, mask=rows < 0),
        **{name: np.append(column, np.nan)[rows] for name, column in by_stint.items()},
    }


def _payoffs(history: History, policy: Policy) -> Columns:
    stints, workers, benefit = history.stints, history.economy.workers, policy.benefit or 0.0
    lengths = stints["end"] - stints["start"]
    gains = np.bincount(
        stints["worker"], (policy.wage(stints["wage"]) - benefit) * lengths, workers
    )
    income = benefit + gains / len(history.flows)
    return side_payoffs("worker", None, income, income)
