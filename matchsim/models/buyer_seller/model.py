"""One run: draw or take the market, solve, certify, measure."""

from dataclasses import replace
from typing import ClassVar

import numpy as np

from matchsim.markets.common.arrays import Floats
from matchsim.markets.common.certificate import Certificate
from matchsim.markets.network import Market, Result, auction, certify, safe_bid_step, solve
from matchsim.markets.network.bidding import smallest_gap
from matchsim.markets.network.decimals import difference
from matchsim.markets.network.solving import trade_values
from matchsim.modeling import Columns, Ids, Layout, Model, Outcome, Run, Table, TableSpec
from matchsim.models.buyer_seller import explaining, measures, observed
from matchsim.models.buyer_seller.drawing import check_drawable, draw_market, expected_arrivals
from matchsim.models.buyer_seller.parameters import BuyerSellerParameters
from matchsim.models.buyer_seller.reading import LAYOUT, NamedMarket, read_market

SELLERS = TableSpec(
    "Each seller's buyer and range of stable prices.",
    {
        "seller": "text",
        "buyer": "text",
        "reserve": "float",
        "min_price": "float",
        "max_price": "float",
        "observed_buyer": "text",
        "price": "float",
        "position": "text",
        **explaining.SELLER_COLUMNS,
    },
)
BUYERS = TableSpec(
    "Each buyer's seller and range of payoffs.",
    {
        "buyer": "text",
        "seller": "text",
        "value": "float",
        "min_payoff": "float",
        "max_payoff": "float",
    },
)


class BuyerSeller(Model[BuyerSellerParameters]):
    name = "buyer_seller"
    summary = "Stable prices when buyers and sellers can trade only along the links of a network."
    parameters = BuyerSellerParameters
    metrics = measures.METRICS | observed.METRICS
    headline = (
        "match_rate",
        "efficiency",
        "min_price_mean",
        "max_price_mean",
        "min_price_spread_90",
    )
    tables: ClassVar = {
        "sellers": SELLERS,
        "buyers": BUYERS,
        "matched_values": measures.HISTOGRAM,
        "violations": observed.VIOLATIONS,
        **explaining.TABLES,
    }

    def layout(self, params: BuyerSellerParameters) -> Layout:
        return LAYOUT

    def load(self, table: Table, params: BuyerSellerParameters) -> NamedMarket:
        named = read_market(table)
        if named.market.by_pair and params.algorithm == "auction":
            cause = "the auction needs one value for each buyer. Use algorithm: exact."
            raise table.error(None, "value", cause)
        return named

    def check(self, params: BuyerSellerParameters) -> None:
        check_drawable(params)

    def available_tables(self, params: BuyerSellerParameters, data: NamedMarket | None) -> set[str]:
        tables = {"sellers", "buyers", "matched_values"}
        if data is not None and data.observed is not None:
            tables.add("violations")
        if params.explain:
            by_pair = params.match_sd > 0 if data is None else data.market.by_pair
            tables |= explaining.available_tables(by_pair)
        return tables

    def memory(self, params: BuyerSellerParameters, data: NamedMarket | None) -> float:
        if data is None:
            agents, links = params.sellers + params.buyer_count, expected_arrivals(params)
            plain = params.network == "uniform" and not params.match_sd
        else:
            agents, links = data.market.sellers + data.market.buyers, data.market.links
            plain = False
        # Any table may be wanted, and any link may block an observed outcome, in a sentence.
        judging = 0.0 if data is None or data.observed is None else 800.0 * links
        if params.explain:
            return 1800.0 * agents + 160.0 * links + judging
        per_link = 30.0 if plain and params.algorithm == "exact" else 100.0
        return 300.0 * agents + per_link * links + judging

    def run(self, run: Run[BuyerSellerParameters]) -> Outcome:
        params, named, value_step = run.params, run.data, None
        if named is None:
            market, value_step = draw_market(params, run.streams)
            named = NamedMarket(market)
        if params.reserve_floor is not None:
            reserves = np.maximum(named.market.reserves, params.reserve_floor)
            named = replace(named, market=replace(named.market, reserves=reserves))
        market = named.market
        if params.algorithm == "auction":
            result, certificate = _hold_auction(market, run, value_step)
        else:
            result = solve(market)
            certificate = certify(market, result)

        walrasian = None if market.by_pair else measures.Walrasian.of(market)
        metrics = measures.measure(market, result, walrasian)
        worth = trade_values(market, result.buyer_of)
        tables = {"matched_values": measures.histogram(_bins(run), worth, walrasian)}
        if "buyers" in run.tables:
            tables["buyers"] = _buyers(named, result, worth)
        sellers = dict(_sellers(named, result)) if "sellers" in run.tables else {}
        findings = []
        if named.observed is not None:
            # An unstable matching has no price ranges to judge by.
            judgement = observed.judge(
                named, result if certificate else solve(market), named.observed
            )
            metrics |= judgement.metrics
            sellers |= judgement.sellers
            tables["violations"] = judgement.violations
            findings += judgement.findings
        if params.explain:
            account = explaining.account_for(named, result if certificate else None, run.tables)
            sellers |= account.sellers
            tables |= account.tables
            findings += account.findings
        tables["sellers"] = sellers
        wanted = {
            name: tables[name] for name in self.tables if name in run.tables and name in tables
        }
        return Outcome(certificate, metrics, wanted, findings)


def _hold_auction(
    market: Market, run: Run[BuyerSellerParameters], value_step: float | None
) -> tuple[Result, Certificate]:
    params = run.params
    bid_step = params.bid_step or (value_step or smallest_gap(market)) / 2
    result = auction(
        market,
        bid_step=bid_step,
        auctioneer=params.auctioneer,
        generator=run.streams("auction"),
        max_bids=params.max_bids,
    )
    certificate = certify(market, result)
    if certificate:
        return result, certificate
    verdict = f"With bids of {bid_step:g} the auction ended in an unstable matching."
    mend = f"Use bid_step: {safe_bid_step(market):g}, which is safe here, or algorithm: exact."
    return result, Certificate((verdict, mend))


def _bins(run: Run[BuyerSellerParameters]) -> Floats:
    if run.data is None:
        return measures.bins_of(run.params.values, run.params.match_sd)
    values = run.data.market.values
    return measures.bins_between(values.min(), values.max())


def _sellers(named: NamedMarket, result: Result) -> Columns:
    return {
        "seller": Ids(np.arange(named.market.sellers), named.seller_names),
        "buyer": Ids(result.buyer_of, named.buyer_names),
        "reserve": named.market.reserves,
        "min_price": result.min_prices,
        "max_price": result.max_prices,
    }


def _buyers(named: NamedMarket, result: Result, worth: Floats) -> Columns:
    market, seller_of = named.market, result.seller_of
    bought = seller_of >= 0

    def payoffs(prices: Floats) -> Floats:
        return difference(*(np.where(bought, side[seller_of], 0.0) for side in (worth, prices)))

    return {
        "buyer": Ids(np.arange(market.buyers), named.buyer_names),
        "seller": Ids(seller_of, named.seller_names),
        "value": np.where(bought, worth[seller_of], np.nan) if market.by_pair else market.values,
        "min_payoff": payoffs(result.max_prices),
        "max_payoff": payoffs(result.min_prices),
    }
