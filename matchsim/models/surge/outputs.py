"""The metrics and tables of ``surge``."""

from typing import NamedTuple

import numpy as np

from matchsim.markets.common.arrays import Floats
from matchsim.markets.rationing import surge
from matchsim.modeling import Columns, Measures, Metric, Solved, TableSpec
from matchsim.models.common.payoffs import payoffs_spec, side_payoffs
from matchsim.models.common.stacking import stacked
from matchsim.models.common.type_tables import pair_columns, types_spec
from matchsim.models.rationing.pairs import KEY, Pairs

_CURVE_POINTS = 241

METRICS = {
    "best_price": Metric("Best price"),
    "log_expected_loss": Metric("Log expected loss at the best prices"),
    "log_expected_loss_se": Metric("Standard error of the log expected loss"),
    "zero_loss_price": Metric("Zero-loss price if the masses were known"),
    "matches": Metric("Expected matches"),
    "mean_price": Metric("Mean price over expected matches"),
    "tariff_log_expected_loss": Metric("Log expected loss at the given prices"),
    "tariff_log_expected_loss_se": Metric("Standard error of the log loss at the given prices"),
    "tariff_matches": Metric("Expected matches at the given prices"),
}
TABLES = {
    "pairs": types_spec(
        KEY,
        "Each pair's best price and expected matches, and those of a given tariff",
        ["price", "matches", "zero_loss_price", "tariff", "tariff_matches"],
    ),
    "curve": TableSpec(
        "The expected loss against the price, for one pair",
        {"price": "float", "log_expected_loss": "float"},
        always=True,
    ),
    "payoffs": payoffs_spec(
        "Every type's expected payoff, at the given prices or else the best; the ends are equal"
    ),
}


class Answer(NamedTuple):
    market: surge.Market
    best: surge.Pricing
    tariff: surge.Tariff | None
    #: For one pair: the log expected loss at each of some prices.
    curve: Columns | None


def measure(listed: Pairs, solved: Solved[Answer]) -> Measures:
    market, best, tariff, curve = solved.answer
    matches, priced = float(best.matches.sum()), ~np.isnan(best.prices)
    metrics = {
        "log_expected_loss": best.log_expected_loss,
        "log_expected_loss_se": best.standard_error or None,
        "matches": matches,
    }
    if matches > 0:
        metrics["mean_price"] = float(best.prices[priced] @ (best.matches[priced] / matches))
    if tariff:
        metrics["tariff_log_expected_loss"] = tariff.log_expected_loss
        metrics["tariff_log_expected_loss_se"] = tariff.standard_error or None
        metrics["tariff_matches"] = float(tariff.matches.sum())
    tables = {
        "pairs": lambda: _pairs(listed, best, tariff),
        "payoffs": lambda: _payoffs(listed, tariff or best),
    }
    if curve and (pair := market.only_pair):
        metrics["best_price"] = best.prices[pair]
        metrics["zero_loss_price"] = best.zero_loss_prices[pair]
        tables["curve"] = lambda: curve
    return Measures(metrics, tables, _findings(market, best, tariff) if solved.certificate else [])


def _findings(market: surge.Market, best: surge.Pricing, tariff: surge.Tariff | None) -> list[str]:
    findings = []
    if np.isnan(best.log_expected_loss):
        return [
            "There is no best price: from the zero-loss price, the linear loss keeps falling until "
            "a pair stops matching. Lower the volatility, or use the exponential loss."
        ]
    if best.standard_error:
        findings.append(
            "The prices are a local optimum, found from draws of the masses that include the rare "
            "and costly ones. The expected loss is estimated on new draws."
        )
    if market.loss == "linear" and market.total_volatility:
        findings.append(
            "The linear loss also vanishes at prices so extreme that nobody matches. This is "
            "the local minimum next to the zero-loss price."
        )
    if tariff:
        noise = 1e-6 + 4 * np.hypot(best.standard_error, tariff.standard_error)
        if tariff.log_expected_loss < best.log_expected_loss - noise:
            findings.append("The given prices have a lower expected loss than this local optimum.")
    return findings


def _pairs(listed: Pairs, best: surge.Pricing, tariff: surge.Tariff | None) -> Columns:
    given = {"tariff": tariff.prices, "tariff_matches": tariff.matches} if tariff else {}
    found = {
        "price": best.prices,
        "matches": best.matches,
        "zero_loss_price": best.zero_loss_prices,
    }
    return pair_columns(listed.names, listed.listed(), **found, **given)


def _payoffs(listed: Pairs, tariff: surge.Tariff) -> Columns:
    by_side = np.split(tariff.payoffs, listed.shape[:1])
    sides = []
    for side, types, payoffs in zip(KEY, (listed.riders, listed.drivers), by_side, strict=True):
        own = np.where(types.masses > 0, payoffs, np.nan)
        sides.append(side_payoffs(side, types.names, own, own, mass=types.masses))
    return stacked(*sides)


def curve_prices(market: surge.Market, found: surge.Pricing, pair: tuple[int, int]) -> Floats:
    """An even grid around the prices of interest, refined at the bottom of the valley."""
    best, unit = found.prices[pair], market.price_unit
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
    bottom = [best] if market.total_volatility else []
    return np.unique(np.concatenate([prices, best - near, bottom, best + near]))
