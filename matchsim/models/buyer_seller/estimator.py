"""``matchsim estimate buyer_seller``: what links, winners and prices say without any values."""

from dataclasses import dataclass, replace
from typing import ClassVar

import numpy as np
from pydantic import Field

from matchsim.markets.common.arrays import Floats, Ints
from matchsim.markets.network import inference
from matchsim.modeling import (
    Columns,
    Count,
    Ids,
    Layout,
    Measures,
    Metric,
    Model,
    Parameters,
    Run,
    Solved,
    Table,
    TableSpec,
)
from matchsim.models.buyer_seller.inputs import LAYOUT, observed_prices
from matchsim.models.buyer_seller.parameters import TRADES, TradeReading
from matchsim.models.buyer_seller.refusals import check_sizes
from matchsim.text import Words, counted

# A shuffle whose share is the observed one but for rounding counts as just as high.
_SAME_SHARE = 1e-9


class EstimatorParameters(Parameters):
    shuffles: Count = Field(
        200,
        ge=0,
        le=10**6,
        title="Shuffles",
        description="How often the prices are dealt at random among the sellers who sold.",
    )
    trades: TradeReading = TRADES


@dataclass(frozen=True)
class Observations:
    """``paid`` is each link's price, and ``prices`` each seller's; NaN stands for none."""

    link_buyer: Ints
    link_seller: Ints
    paid: Floats
    prices: Floats
    reserves: Floats
    buyer_names: np.ndarray
    seller_names: np.ndarray
    words: Words

    @property
    def sold(self) -> Ints:
        return np.flatnonzero(~np.isnan(self.prices))


@dataclass(frozen=True)
class Estimate:
    arcs: int
    violated_arcs: int
    projection: inference.Projection
    shuffled_shares: Floats


class NetworkEstimator(Model[EstimatorParameters]):
    name = "buyer_seller"
    summary = "Bounds on buyers' values, and the share of price dispersion that links can explain."
    parameters = EstimatorParameters
    metrics: ClassVar = {
        "arcs": Metric("Pairs of prices that the links put in order", "int"),
        "violated_arcs": Metric("Pairs of prices out of that order", "int"),
        "network_share": Metric("Share of price variance that the network allows"),
        "network_share_shuffled": Metric("The same share with prices shuffled, mean"),
        "p_value": Metric("Chance of so high a share with prices shuffled"),
    }
    tables: ClassVar = {
        "sellers": TableSpec(
            "Each seller's price, and its part in the nearest prices that stability allows.",
            {"seller": "text", "price": "float", "stable_price": "float"},
        ),
        "buyers": TableSpec(
            "The bounds on each buyer's value; null where there is none.",
            {"buyer": "text", "value_low": "float", "value_high": "float"},
        ),
    }

    def layout(self, params: EstimatorParameters) -> Layout:
        names = {"buyer", "seller", "price", "reserve"}
        names |= {"value"} if params.trades == "highest_bid" else set()
        unknown = "The least that the seller accepts, if known."
        columns = (
            replace(one, description=unknown) if one.name == "reserve" else one
            for one in LAYOUT.columns
            if one.name in names
        )
        return Layout(tuple(columns), LAYOUT.key)

    def load(self, table: Table, params: EstimatorParameters) -> Observations:
        (link_buyer, buyers), (link_seller, sellers) = table.ids("buyer"), table.ids("seller")
        reserves = table.per_agent("reserve", "seller", default=np.nan)
        check_sizes(table)
        paid = observed_prices(table, params.trades)
        traded = np.flatnonzero(~np.isnan(paid))
        repeats = np.delete(traded, np.unique(link_seller[traded], return_index=True)[1])
        if len(repeats):
            cause = "this seller has a second price, but sells one unit. Give each sale its own id."
            raise table.error(int(repeats[0]), "price", table.words.reword(cause))
        prices = np.full(len(sellers), np.nan)
        prices[link_seller[traded]] = paid[traded]
        return Observations(
            link_buyer, link_seller, paid, prices, reserves, buyers, sellers, table.words
        )

    def solve(self, market: Observations, run: Run[EstimatorParameters]) -> Solved[Estimate]:
        sold = market.sold
        arcs = inference.price_arcs(market.link_buyer, market.link_seller, market.paid)
        place = np.cumsum(~np.isnan(market.prices)) - 1
        tails, heads, prices = place[arcs[0]], place[arcs[1]], market.prices[sold]
        order = inference.Order(tails, heads, len(sold))
        projection, generator = order.project(prices), run.streams("shuffles")
        shuffles = 0 if np.isnan(projection.share) else run.params.shuffles
        shares = [order.project(generator.permutation(prices)).share for _ in range(shuffles)]
        violated = int(np.count_nonzero(prices[tails] > prices[heads]))
        estimate = Estimate(len(tails), violated, projection, np.array(shares))
        return Solved(estimate, inference.certify(tails, heads, prices, projection))

    def measure(
        self, market: Observations, solved: Solved[Estimate], run: Run[EstimatorParameters]
    ) -> Measures:
        estimate = solved.answer
        share, shuffled = estimate.projection.share, estimate.shuffled_shares
        metrics: dict[str, float] = {
            "arcs": estimate.arcs,
            "violated_arcs": estimate.violated_arcs,
            "network_share": share,
        }
        finding = (
            f"Frictions in this network can account for up to {share:.1%} of the prices' variance."
        )
        if np.isnan(share):
            finding = (
                "The file has no two prices that differ, so there is no dispersion to explain."
            )
        elif len(shuffled):
            as_high = int(np.count_nonzero(shuffled >= share - _SAME_SHARE))
            metrics["network_share_shuffled"] = float(shuffled.mean())
            metrics["p_value"] = (1 + as_high) / (1 + len(shuffled))
            finding += (
                f" With the prices shuffled that is {shuffled.mean():.1%} on average, and as high "
                f"in {as_high:,} of {counted(len(shuffled), 'shuffle')}."
            )

        def sellers() -> Columns:
            stable = market.prices.copy()
            stable[market.sold] = estimate.projection.prices
            names = Ids(np.arange(len(stable)), market.seller_names)
            return {"seller": names, "price": market.prices, "stable_price": stable}

        def buyers() -> Columns:
            asked = np.where(np.isnan(market.prices), market.reserves, market.prices)
            low, high = inference.value_bounds(
                market.link_buyer, market.link_seller, market.paid, asked, len(market.buyer_names)
            )
            names = Ids(np.arange(len(low)), market.buyer_names)
            return {"buyer": names, "value_low": low, "value_high": high}

        return Measures(metrics, {"sellers": sellers, "buyers": buyers}, [finding])

    def memory(self, params: EstimatorParameters, loaded: Observations) -> float:
        """A buyer who won several times has arcs from each of its purchases."""
        won = np.bincount(loaded.link_buyer, ~np.isnan(loaded.paid))
        return 200.0 * (len(loaded.paid) + won @ (np.bincount(loaded.link_buyer) - won))
