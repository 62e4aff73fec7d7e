"""The buyer-seller claims of Donna, Schenone and Veramendi, with their examples and errata."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from experiments.claims.claim import Claim, Paper, Studies, with_error
from experiments.claims.network_examples import errata, examples
from matchsim.modeling import evaluate
from matchsim.modeling.streams import Streams
from matchsim.models.buyer_seller.model import BuyerSeller

MODEL = BuyerSeller()
#: A change counts when it exceeds this many standard errors of the paired difference.
SIGNIFICANT = 3
#: Prices, which run from 0 to 100, are "the same" within this.
CLOSE = 1.0


def claims(studies: Studies) -> Iterator[Claim]:
    results = studies("buyer_seller")
    runs = results.runs[results.runs["status"] == "certified"]
    yield from examples()
    yield _number_of_links(runs)
    yield _walrasian_formula(runs)
    yield from _one_price(runs)
    yield _both_ends(runs)
    yield _loose_markets(runs)
    for share in (90, 99):
        what = f"The spread of the middle {share}% of prices"
        yield falls_with_links(runs, f"min_price_spread_{share}", "Figure 3", what)
    loose = runs[runs["theta"] <= 1]
    yield falls_with_links(loose, "min_price_mean", "Figure 4", "At θ ≤ 1 the mean price")
    yield from who_trades(results.table("matched_values"), runs)
    yield _size()


def _extreme(runs: pd.DataFrame, values: pd.Series, largest: bool) -> tuple[float, float, float]:
    """The θ at which the mean of ``values`` is most extreme, that mean, and its standard error."""
    by_theta = values.astype(float).groupby(runs["theta"]).agg(["mean", "sem"])
    theta = by_theta["mean"].idxmax() if largest else by_theta["mean"].idxmin()
    return theta, by_theta.at[theta, "mean"], by_theta.at[theta, "sem"]


def _number_of_links(runs: pd.DataFrame) -> Claim:
    expected = (runs["theta"] * runs["sellers"]).round() * runs["elb"]
    shares = (100 * runs["links"] / expected).astype(float)
    widest = shares.groupby([runs["theta"], runs["elb"]]).std().max()
    # Cells share their draws, so only replications are independent.
    shares = shares.groupby(runs["replication"]).mean()
    return Claim(
        "Section 6.1.1",
        "The number of links",
        "J × ELB, which reads as fixed",
        f"random: {with_error(shares.mean(), shares.sem(), unit='%')} of J × ELB on average, "
        f"with an s.d. of up to {widest:.1f}% in a cell",
        bool((runs["links"] == expected).all()),
        "We link each pair independently, so every result below is for such networks.",
    )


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
        for elb, cells in loose.groupby("elb")
    }
    return Claim(
        "Figure 1",
        "At θ < 1, sellers paid their reserve",
        "nearly all",
        "; ".join(
            f"{with_error(mean, se, 1, '%')} at ELB = {elb:g}, θ = {theta:g}"
            for elb, (theta, mean, se) in lowest.items()
            if elb <= 3 or mean < 90
        ),
        all(mean >= 90 for _, mean, _ in lowest.values()),
        'These are the lowest shares among trades. We read "nearly all" as 90%.',
    )


def falls_with_links(runs: pd.DataFrame, metric: str, where: str, what: str) -> Claim:
    wide = runs.pivot(index=["theta", "replication"], columns="elb", values=metric).astype(float)
    changes = wide.diff(axis=1).iloc[:, 1:].groupby("theta")
    mean, se = changes.mean().stack(), changes.sem().stack()
    rises = mean[mean > SIGNIFICANT * se]
    first, last = wide.columns[[0, -1]]
    drops = (wide[first] - wide[last]).groupby("theta")
    falls = drops.mean() > SIGNIFICANT * drops.sem()
    nothing = (wide == 0).all(axis=1).groupby("theta").all()
    ours = f"From ELB = {first:g} to {last:g} it falls at {falls.sum()} of {len(falls)} values of θ"
    if nothing.any():
        ours += f", and is 0 throughout at {nothing.sum()}"
    ours += f". {len(rises)} of {len(mean)} single steps raise it"
    if len(rises):
        theta, elb = worst = rises.idxmax()
        ours += (
            f", by up to {with_error(mean[worst], se[worst], 3)} (θ = {theta:g}, to ELB = {elb:g})"
        )
    agrees: bool | None = bool(rises.empty and falls.any() and ((drops.mean() > 0) | nothing).all())
    if agrees and not (falls | nothing).all():
        agrees = None
        ours += f". At the other θ it falls by under {SIGNIFICANT} standard errors"
    return Claim(
        where,
        f"{what}, as ELB rises",
        "falls",
        ours,
        agrees,
        f"It must fall wherever it is not 0, and never rise, by {SIGNIFICANT} standard errors.",
    )


def who_trades(bins: pd.DataFrame, runs: pd.DataFrame) -> Iterator[Claim]:
    runs = runs.set_index("run_id")

    def total(counts: pd.Series) -> pd.Series:
        return counts.groupby(bins["run_id"]).sum().astype(float).reindex(runs.index)

    def chance(fifth: pd.Series) -> pd.Series:
        return 100 * total(bins["matched"][fifth]) / total(bins["buyers"][fifth])

    gaps = chance(bins["low"] >= 80) - chance(bins["high"] <= 20)
    loose = runs[runs["theta"] < 1]
    cells = gaps[loose.index].groupby([loose["theta"], loose["elb"]]).agg(["mean", "sem"])
    theta, elb = worst = cells["mean"].abs().idxmax()
    mean, se = cells.loc[worst]
    beyond = cells[cells["mean"].abs() >= 10]
    thetas = ", ".join(f"{one:g}" for one in beyond.index.unique("theta"))
    yield Claim(
        "Figure 5",
        "A buyer's chance to trade at θ < 1, for any ELB",
        "roughly equal at every value",
        "the highest fifth of values leads the lowest by up to "
        f"{with_error(mean, se, 1)} points (θ = {theta:g}, ELB = {elb:g})",
        beyond.empty,
        'We read "roughly" as within 10 points.'
        + (f" {len(beyond)} of {len(cells)} cells are beyond, at θ = {thetas}." if thetas else ""),
    )
    misplaced = total((bins["matched"] - bins["walrasian"]).clip(lower=0))
    tight = runs[(runs["theta"] > 1) & (runs["elb"] == 5)]
    shares = (100 * misplaced / total(bins["matched"]))[tight.index]
    theta, mean, se = _extreme(tight, shares, largest=True)
    yield Claim(
        "Figure 5",
        "Matched buyers at θ > 1, ELB = 5",
        "close to Walrasian",
        f"at most {with_error(mean, se, unit='%')} of them lie elsewhere, at θ = {theta:g}",
        mean < 5,
        'We read "close" as within 5%.',
    )


def _size() -> Claim:
    def mean_price(sellers: int, replications: int, theta: float, elb: float) -> list[float]:
        params = MODEL.parameters(sellers=sellers, theta=theta, elb=elb)
        outcomes = [evaluate(MODEL, params, Streams(1, k)) for k in range(replications)]
        prices = [outcome.metrics["min_price_mean"] for outcome in outcomes if outcome.certificate]
        return pd.Series(prices).agg(["mean", "sem"]).tolist()

    sizes = ((1_000, 100), (10_000, 20), (100_000, 3))
    cells = {
        (theta, elb): [mean_price(*size, theta, elb) for size in sizes]
        for theta in (0.1, 0.5, 1.0, 2.0, 5.0)
        for elb in (1.0, 2.0, 5.0, 10.0)
    }
    gaps = {cell: np.ptp([mean for mean, _ in means]) for cell, means in cells.items()}
    theta, elb = worst = max(gaps, key=gaps.__getitem__)
    return Claim(
        "Footnote 23",
        "The mean price with 1,000, 10,000 and 100,000 sellers",
        "much the same",
        ", ".join(with_error(mean, se) for mean, se in cells[worst])
        + f" where they differ most (θ = {theta:g}, ELB = {elb:g})",
        bool(gaps[worst] < CLOSE),
        f"Over {len(cells)} cells, from θ = 0.1 to 5 and ELB = 1 to 10.",
    )


PAPERS = (
    Paper(
        'Donna, Schenone and Veramendi, "Networks, Frictions, and Price Dispersion": '
        "buyers and sellers",
        claims,
        errata,
    ),
)
