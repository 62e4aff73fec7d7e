"""The buyer-seller claims of Donna, Schenone and Veramendi, with their examples and errata."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from experiments.claims.claim import Claim, Paper, Studies, with_error
from experiments.claims.network_examples import errata, examples
from matchsim import Results
from matchsim.modeling import evaluate
from matchsim.modeling.streams import Streams
from matchsim.models.buyer_seller import MODEL

#: A change counts when it exceeds this many standard errors of the paired difference.
SIGNIFICANT = 3
#: Prices, which run from 0 to 100, are "the same" within this.
CLOSE = 1.0


def claims(studies: Studies) -> Iterator[Claim]:
    results = studies("buyer_seller")
    runs = results.runs[results.runs["status"] == "certified"]
    yield from examples()
    yield _walrasian_formula(runs)
    yield from _one_price(runs)
    yield _both_ends(runs)
    yield _loose_markets(runs)
    yield _falls_with_links(runs, "min_price_spread_90", "Figure 3", "Price dispersion")
    loose = runs[runs["theta"] <= 1]
    yield _falls_with_links(loose, "min_price_mean", "Figure 4", "At θ ≤ 1 the mean price")
    yield from _who_trades(results, runs)
    yield _size()


def _extreme(runs: pd.DataFrame, values: pd.Series, largest: bool) -> tuple[float, float, float]:
    """The θ at which the mean of ``values`` is most extreme, that mean, and its standard error."""
    by_theta = values.astype(float).groupby(runs["theta"]).agg(["mean", "sem"])
    theta = by_theta["mean"].idxmax() if largest else by_theta["mean"].idxmin()
    return theta, by_theta.at[theta, "mean"], by_theta.at[theta, "sem"]


def _walrasian_formula(runs: pd.DataFrame) -> Claim:
    runs = runs[runs["elb"] == 1]
    gaps = (runs["walrasian_price"] - 100 * (1 - 1 / runs["theta"]).clip(lower=0)).abs()
    theta, mean, se = _extreme(runs, gaps, largest=True)
    return Claim(
        "Section 6.1.1",
        "The fully linked market's price",
        "100 × max(0, 1 − 1/θ)",
        f"off by at most {with_error(mean, se)} on average, at θ = {theta:g}",
        mean < CLOSE,
    )


def _one_price(runs: pd.DataFrame) -> Iterator[Claim]:
    for elb, share, where in ((5, 90, "Section 6.1.2"), (8, 99, "Introduction, section 6.1.2")):
        cells = runs[runs["elb"] == elb]
        theta, mean, se = _extreme(cells, 100 * cells["min_price_modal_share"], largest=False)
        yield Claim(
            where,
            f"Sellers paid one price at ELB = {elb}",
            f"at least {share}%",
            f"at least {with_error(mean, se, unit='%')}, at θ = {theta:g}",
            mean >= share,
            "We count sellers who trade.",
        )
        theta, mean, se = _extreme(cells, cells[f"min_price_spread_{share}"], largest=True)
        yield Claim(
            "Figure 3",
            f"The spread of the middle {share}% of prices at ELB = {elb}",
            "nearly none",
            f"at most {with_error(mean, se, 3)}, at θ = {theta:g}",
            mean < CLOSE,
        )


def _both_ends(runs: pd.DataFrame) -> Claim:
    cells = runs[runs["elb"] == 5]
    percentiles = cells[["min_price_p5", "min_price_p95", "max_price_p5", "max_price_p95"]]
    gaps = percentiles.sub(cells["walrasian_price"], axis=0).abs().max(axis=1)
    theta, mean, se = _extreme(cells, gaps, largest=True)
    return Claim(
        "Figure 2",
        "At ELB = 5, the 5th and 95th percentiles of both price ends",
        "the Walrasian price",
        f"within {with_error(mean, se)} of it, at worst (θ = {theta:g})",
        mean < CLOSE,
    )


def _loose_markets(runs: pd.DataFrame) -> Claim:
    loose = runs[runs["theta"] < 1]
    # The median is the reserve, so the commonest price is too.
    at_reserve = 100 * loose["min_price_modal_share"].where(loose["min_price_p50"] == 0, 0)
    lowest = {
        elb: _extreme(cells, at_reserve[cells.index], largest=False)
        for elb, cells in loose[loose["elb"] <= 3].groupby("elb")
    }
    return Claim(
        "Figure 1",
        "At θ < 1, sellers paid their reserve",
        "nearly all",
        "; ".join(
            f"{with_error(mean, se, 1, '%')} at ELB = {elb:g}, θ = {theta:g}"
            for elb, (theta, mean, se) in lowest.items()
        ),
        all(mean >= 90 for _, mean, _ in lowest.values()),
        'These are the lowest shares among trades. We read "nearly all" as 90%.',
    )


def _falls_with_links(runs: pd.DataFrame, metric: str, where: str, what: str) -> Claim:
    wide = runs.pivot(index=["theta", "replication"], columns="elb", values=metric).astype(float)
    changes = wide.diff(axis=1).iloc[:, 1:].groupby("theta")
    mean, se = changes.mean().stack(), changes.sem().stack()
    rises = mean[mean > SIGNIFICANT * se]
    ours = f"{len(rises)} of {len(mean)} steps in ELB raise it"
    if len(rises):
        theta, elb = worst = rises.idxmax()
        ours += (
            f", by up to {with_error(mean[worst], se[worst], 3)} (θ = {theta:g}, to ELB = {elb:g})"
        )
    remark = f"A rise counts above {SIGNIFICANT} standard errors."
    return Claim(where, f"{what}, as ELB rises", "falls", ours, rises.empty, remark)


def _who_trades(results: Results, runs: pd.DataFrame) -> Iterator[Claim]:
    bins = results.table("matched_values")

    def of(theta: float, elb: float) -> pd.DataFrame:
        cell = runs[(runs["theta"] == theta) & (runs["elb"] == elb)]
        return bins[bins["run_id"].isin(cell["run_id"])]

    def chance(rows: pd.DataFrame) -> pd.Series:
        totals = rows.groupby("run_id")[["matched", "buyers"]].sum()
        return (100 * totals["matched"] / totals["buyers"]).astype(float)

    loose = of(0.5, 1)
    low, high = chance(loose[loose["high"] <= 20]), chance(loose[loose["low"] >= 80])
    yield Claim(
        "Figure 5",
        "A buyer's chance to trade in a loose market (θ = 0.5, ELB = 1)",
        "roughly equal at every value",
        f"{with_error(low.mean(), low.sem(), 1, '%')} in the lowest fifth, "
        f"{with_error(high.mean(), high.sem(), 1, '%')} in the highest",
        high.mean() - low.mean() < 10,
        'We read "roughly" as within 10 points; the chance does rise with the value.',
    )
    tight = of(2, 5)
    misplaced = (tight["matched"] - tight["walrasian"]).clip(lower=0).groupby(tight["run_id"]).sum()
    share = (100 * misplaced / tight.groupby("run_id")["matched"].sum()).astype(float)
    yield Claim(
        "Figure 5",
        "Matched buyers at θ = 2, ELB = 5",
        "close to Walrasian",
        f"{with_error(share.mean(), share.sem(), unit='%')} of the distribution lies elsewhere",
        share.mean() < 5,
    )


def _size() -> Claim:
    means = {}
    for sellers, replications in ((1_000, 100), (10_000, 20), (100_000, 5)):
        params = MODEL.parameters(sellers=sellers, theta=2.0, elb=2.0)
        outcomes = [evaluate(MODEL, params, Streams(1, k)) for k in range(replications)]
        prices = [outcome.metrics["min_price_mean"] for outcome in outcomes if outcome.certificate]
        means[sellers] = pd.Series(prices).agg(["mean", "sem"]).tolist()
    return Claim(
        "Footnote 23",
        "The mean price (θ = 2, ELB = 2) with 1,000, 10,000 and 100,000 sellers",
        "much the same",
        ", ".join(with_error(*estimate) for estimate in means.values()),
        bool(np.ptp([mean for mean, _ in means.values()]) < CLOSE),
    )


PAPERS = (
    Paper(
        'Donna, Schenone and Veramendi, "Networks, Frictions, and Price Dispersion": '
        "buyers and sellers",
        claims,
        errata,
    ),
)
