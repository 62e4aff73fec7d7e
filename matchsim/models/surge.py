"""The ``surge`` model: the prices that minimise the expected loss from waiting."""

from typing import ClassVar, Literal

import numpy as np
from pydantic import Field

from matchsim.markets import Certificate
from matchsim.markets.common.arrays import Floats
from matchsim.markets.rationing import surge
from matchsim.markets.rationing.surge.market import (
    MOST_VOLATILITY,
    only_pair,
    price_unit,
    total_volatility,
)
from matchsim.modeling import (
    Columns,
    Count,
    Ids,
    Layout,
    Metric,
    Model,
    Outcome,
    Parameters,
    Run,
    Table,
    TableSpec,
)
from matchsim.models.rationing import pairs

_LAYOUT = Layout((*pairs.IDS, *pairs.UTILITIES, *pairs.MASSES), key=pairs.KEY)
_CURVE_POINTS = 241


class SurgeParameters(Parameters):
    alpha: float = Field(60.0, description="A rider's utility from a ride at price 0")
    gamma: float = Field(30.0, description="A driver's utility from a ride at price 0")
    riders: float = Field(150.0, ge=1e-50, le=1e50, description="Expected mass of riders")
    drivers: float = Field(100.0, ge=1e-50, le=1e50, description="Expected mass of drivers")
    volatility: float = Field(
        0.0, ge=0, le=MOST_VOLATILITY, description="S.d. of the log mass of each rider type"
    )
    supply_volatility: float = Field(
        0.0, ge=0, le=MOST_VOLATILITY, description="S.d. of the log mass of each driver type"
    )
    rider_slope: float = Field(
        1.0, ge=1e-6, le=1e6, description="Utility that a rider loses per unit of price"
    )
    driver_slope: float = Field(
        1.0, ge=1e-6, le=1e6, description="Utility that a driver gains per unit of price"
    )
    logit_scale: float = Field(1.0, ge=1e-9, le=1e12, description="Scale of the Gumbel shocks")
    loss: Literal["exponential", "linear"] = Field(
        "exponential", description="A wait t costs exp(t / logit_scale) - 1, or t"
    )
    samples: Count = Field(
        200, ge=2, le=100_000, description="Draws of the masses, for several uncertain pairs"
    )

    random_only = frozenset({"alpha", "gamma", "riders", "drivers"})
    refused: ClassVar = {
        "sigma": "it could mean volatility (the σ of the paper's Figure 1) or logit_scale (the "
        "scale of the taste shocks). Set the one that you mean."
    }

    def unused(self) -> set[str]:
        return set() if self.volatility or self.supply_volatility else {"samples"}


class Surge(Model[SurgeParameters]):
    name = "surge"
    summary = "Surge pricing: the prices that minimise the expected loss from waiting."
    parameters = SurgeParameters
    metrics: ClassVar = {
        "best_price": Metric("Best price"),
        "log_expected_loss": Metric("Log expected loss at the best prices"),
        "log_expected_loss_se": Metric("Standard error of the log expected loss"),
        "zero_loss_price": Metric("Zero-loss price if the masses were known"),
        "matches": Metric("Expected matches"),
        "mean_price": Metric("Mean price over expected matches"),
    }
    headline = ("best_price", "log_expected_loss", "zero_loss_price", "matches")
    tables: ClassVar = {
        "pairs": TableSpec(
            "Each pair's best price and expected matches",
            {
                "rider": "text",
                "driver": "text",
                "price": "float",
                "matches": "float",
                "zero_loss_price": "float",
            },
        ),
        "curve": TableSpec(
            "The expected loss against the price, for one pair",
            {"price": "float", "log_expected_loss": "float"},
            always=True,
        ),
    }

    def layout(self, params: SurgeParameters) -> Layout:
        return _LAYOUT

    def load(self, table: Table, params: SurgeParameters) -> pairs.Pairs:
        data = pairs.Pairs(
            pairs.read_types(table, "rider", pairs.read_utilities(table, "alpha")),
            pairs.read_types(table, "driver", pairs.read_utilities(table, "gamma")),
        )
        pairs.try_building(table, data, lambda: _market(params, data))
        return data

    def check(self, params: SurgeParameters) -> None:
        _market(params, None)

    def available_tables(self, params: SurgeParameters, data: pairs.Pairs | None) -> set[str]:
        return {"pairs", "curve"} if data is None or data.count_open() == 1 else {"pairs"}

    def memory(self, params: SurgeParameters, data: pairs.Pairs | None) -> float:
        riders, drivers = data.shape if data else (1, 1)
        draws = params.samples if data and (params.volatility or params.supply_volatility) else 0
        return 5e7 + 200.0 * riders * drivers + draws * (2e4 + 50.0 * (riders + drivers) ** 2)

    def run(self, run: Run[SurgeParameters]) -> Outcome:
        market, data = _market(run.params, run.data), run.data
        found = surge.solve(market, samples=run.params.samples, seed=run.streams("masses"))
        certificate, findings = surge.certify(market, found), []
        matches, priced = float(found.matches.sum()), ~np.isnan(found.prices)
        metrics = {"log_expected_loss": found.log_expected_loss, "matches": matches}
        if matches > 0:
            metrics["mean_price"] = float(found.prices[priced] @ (found.matches[priced] / matches))
        xs, ys = data.listed() if data else np.zeros((2, 1), dtype=np.int64)
        tables: dict[str, Columns] = {
            "pairs": {
                "rider": Ids(xs, data.riders.names if data else None),
                "driver": Ids(ys, data.drivers.names if data else None),
                "price": found.prices[xs, ys],
                "matches": found.matches[xs, ys],
                "zero_loss_price": found.zero_loss_prices[xs, ys],
            }
        }
        if pair := only_pair(market):
            metrics["best_price"] = found.prices[pair]
            metrics["zero_loss_price"] = found.zero_loss_prices[pair]
            prices = _curve_prices(market, found, pair)
            losses = surge.log_expected_loss(market, prices)
            tables["curve"] = {"price": prices, "log_expected_loss": losses}
            slack = 1e-9 * (1 + abs(found.log_expected_loss)) if total_volatility(market) else 0
            if market.loss == "exponential" and losses.min() < found.log_expected_loss - slack:
                certificate &= Certificate(("A distant price has a lower expected loss.",))
        elif found.standard_error:
            metrics["log_expected_loss_se"] = found.standard_error
            findings.append(
                f"The prices are a local optimum of the mean loss over {run.params.samples:,} "
                "draws of the masses. The expected loss is estimated on as many new draws."
            )
        if market.loss == "linear" and total_volatility(market):
            findings.append(
                "The linear loss also vanishes at prices so extreme that nobody matches. This is "
                "the local minimum next to the zero-loss price."
            )
        return Outcome(certificate, metrics, tables, findings if certificate else [])


def _market(params: SurgeParameters, data: pairs.Pairs | None) -> surge.Market:
    options = params.model_dump(exclude={"samples", *params.random_only})
    if data is None:
        return surge.Market(params.alpha, params.gamma, params.riders, params.drivers, **options)
    alpha, gamma = data.matrix(data.riders.utilities), data.matrix(data.drivers.utilities)
    return surge.Market(alpha, gamma, data.riders.masses, data.drivers.masses, **options)


def _curve_prices(market: surge.Market, found: surge.Pricing, pair: tuple[int, int]) -> Floats:
    """An even grid around the prices of interest, refined at the bottom of the valley."""
    best, unit = found.prices[pair], price_unit(market)
    marks = [best, found.zero_loss_prices[pair]]
    if market.loss == "exponential":
        # Where both sides value a ride alike. The best price nears it as volatility grows, so
        # cells that differ only in volatility get much the same range.
        base = market.unpriced
        marks.append((base.alpha[pair] - base.gamma[pair]) / base.sigma * unit)
    low, high = np.nanmin(marks), np.nanmax(marks)
    margin = max((high - low) / 3, 8 * unit)
    prices = np.linspace(low - margin, high + margin, _CURVE_POINTS)
    if np.isnan(best):
        return prices
    near = (prices[1] - prices[0]) * 0.5 ** np.arange(1, 8)
    # With known masses, the loss next to the best price is all rounding error.
    prices = prices[np.abs(prices - best) > near[-1]]
    bottom = [best] if total_volatility(market) else []
    return np.unique(np.concatenate([prices, best - near, bottom, best + near]))


MODEL = Surge()
