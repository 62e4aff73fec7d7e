"""One round of trade: draw or load the market, solve it under the policy, and measure it."""

from dataclasses import replace
from functools import partial

from matchsim.markets.network import Market, Result, auction, policy, safe_bid_step, solve
from matchsim.markets.network.by_pair.solver import FEW_LINKS
from matchsim.markets.network.paper_auction import smallest_gap
from matchsim.modeling import Certificate, Columns, Measures, Model, Run, Solved, Table
from matchsim.models.buyer_seller import explanation, inputs, observed, outputs, walrasian
from matchsim.models.buyer_seller.inputs import NamedMarket
from matchsim.models.buyer_seller.outputs import Ledger
from matchsim.models.buyer_seller.parameters import BuyerSellerParameters
from matchsim.models.buyer_seller.refusals import check_drawable, expected_arrivals

_TIE = "Sellers were tied at the floor, and a seeded lottery chose which of them sell."


class BuyerSeller(Model[BuyerSellerParameters]):
    name = "buyer_seller"
    summary = "Stable prices when buyers and sellers can trade only along the links of a network."
    parameters = BuyerSellerParameters
    metrics = outputs.METRICS
    headline = (
        "match_rate",
        "efficiency",
        "min_price_mean",
        "max_price_mean",
        "min_price_spread_90",
    )
    tables = outputs.TABLES
    layout = staticmethod(inputs.layout)
    load = staticmethod(inputs.load_market)
    check = staticmethod(check_drawable)

    def draw(self, run: Run[BuyerSellerParameters]) -> NamedMarket:
        return inputs.draw_market(run.params, run.streams)

    def solve(self, market: NamedMarket, run: Run[BuyerSellerParameters]) -> Solved[Ledger]:
        named, rules = inputs.completed(market, run.params, run.streams), run.params.policy
        is_auction = run.params.algorithm == "auction"
        solver = partial(_bid, named, run) if is_auction else solve
        found = policy.solve(named.market, rules, run.streams, solver)
        certificate = policy.certify(named.market, rules, found)
        if is_auction and not certificate:
            step, safe = _bid_step(named, run.params, found.acting), safe_bid_step(found.acting)
            verdict = f"With bids of {step:g} the auction ended in an unstable matching."
            mend = f"Use bid_step: {safe:g}, which is safe here, or algorithm: exact."
            certificate = Certificate((verdict, mend))
        return Solved(Ledger.of(named, rules, found), certificate)

    def measure(
        self, market: NamedMarket, solved: Solved[Ledger], run: Run[BuyerSellerParameters]
    ) -> Measures:
        ledger, params = solved.answer, run.params
        named, found = ledger.named, ledger.found
        benchmark = walrasian.Walrasian.of(named.market)
        if named.seller_names is None or params.draws_values:
            bins = walrasian.bins_of(params.values, params.match_sd)
        else:
            bins = walrasian.bins_between(named.market.values.min(), named.market.values.max())
        parts = [
            Measures(
                outputs.metrics(ledger, benchmark),
                {
                    "buyers": partial(outputs.buyers_table, ledger),
                    "trades": partial(outputs.trades_table, ledger),
                    "payoffs": partial(outputs.payoffs_table, ledger),
                    "matched_values": partial(walrasian.histogram, bins, ledger.value, benchmark),
                    "sellers": partial(outputs.sellers_table, ledger),
                },
                [named.words.reword(_TIE)] if found.tie_decided else [],
            )
        ]
        acting = replace(named, market=found.acting)
        if _is_judged(params, named):
            # An unstable matching has no price ranges to judge by.
            stable = found
            if not solved.certificate:
                stable = policy.solve(named.market, ledger.policy, run.streams)
            parts.append(observed.judge(acting, stable.result))
        elif named.observed is not None:
            why = "Observed prices are not judged under a price ceiling, or with added links."
            parts.append(Measures({}, findings=[why]))
        if params.explain:
            result = found.result if solved.certificate else None
            parts.append(explanation.account_for(acting, result, ledger.policy != policy.Policy()))
        return _joined(parts)

    def results_version(self, params: BuyerSellerParameters, table: Table | None) -> int:
        """Version 1 counted a floor as a cost, and chose among the sellers at it by their ids.

        In large markets by pair, it also chose otherwise among equally good matchings.
        """
        if _is_large_and_may_tie(params, table):
            return 2
        if params.reserve_floor is None:
            return 1
        rounded = params.value_step is not None or params.algorithm == "auction"
        unknown = table is not None or (rounded and params.reserves.dist != "constant")
        return 2 if unknown or params.reserve_floor > params.reserves.support[0] else 1

    def headline_for(
        self, params: BuyerSellerParameters, loaded: NamedMarket | None
    ) -> tuple[str, ...]:
        if _is_judged(params, loaded):
            return tuple(observed.METRICS)
        accounts = ["tax_revenue"] if params.tax or params.unit_tax else []
        accounts += ["waiting_cost"] if params.policy.rations_by_waiting else []
        return (
            *self.headline,
            *(f"{name}_at_{end}" for name in accounts for end in ("min", "max")),
        )

    def available_tables(
        self, params: BuyerSellerParameters, loaded: NamedMarket | None
    ) -> set[str]:
        tables = {"sellers", "buyers", "trades", "payoffs", "matched_values"}
        if _is_judged(params, loaded):
            tables.add("violations")
        if params.explain:
            by_pair = params.match_sd > 0 if loaded is None else loaded.market.by_pair
            tables |= explanation.available_tables(by_pair)
        return tables

    def memory(self, params: BuyerSellerParameters, loaded: NamedMarket | None) -> float:
        if loaded is None:
            buyers, sellers, links = params.buyer_count, params.sellers, expected_arrivals(params)
            plain = params.network == "uniform" and not (params.match_sd or params.has_capacities)
        else:
            market, plain = loaded.market, False
            buyers, sellers, links = market.buyers, market.sellers, market.links
        agents, links = buyers + sellers, links + 2 * buyers * params.extra_elb
        # Any table may be wanted, and any link may block an observed outcome, in a sentence.
        judging = 800.0 * links if _is_judged(params, loaded) else 0.0
        if params.explain:
            return 1800.0 * agents + 160.0 * links + judging
        plain &= params.algorithm == "exact" and not params.extra_elb
        plain &= not params.policy.rations_by_lottery
        return 400.0 * agents + (30.0 if plain else 160.0) * links + judging


def _is_large_and_may_tie(params: BuyerSellerParameters, table: Table | None) -> bool:
    if table is not None:
        large = len(table) > FEW_LINKS and not params.draws_values
        return large and inputs.values_by_buyer(table) is None
    if not params.match_sd or expected_arrivals(params) < 0.9 * FEW_LINKS:
        return False
    # Noise leaves one best matching, unless a grid or rounding hides it.
    size = abs(params.values.quantile([0.001, 0.999])).max()
    return params.value_step is not None or params.match_sd < 1e-4 * size


def _is_judged(params: BuyerSellerParameters, named: NamedMarket | None) -> bool:
    """The judgement knows nothing of rationing, and added links were not there to be used."""
    has_prices = named is not None and named.observed is not None
    return has_prices and params.price_ceiling is None and not params.extra_elb


def _bid_step(named: NamedMarket, params: BuyerSellerParameters, market: Market) -> float:
    return params.bid_step or (named.value_step or smallest_gap(market)) / 2


def _bid(named: NamedMarket, run: Run[BuyerSellerParameters], market: Market) -> Result:
    return auction(
        market,
        bid_step=_bid_step(named, run.params, market),
        auctioneer=run.params.auctioneer,
        generator=run.streams("auction"),
        max_bids=run.params.max_bids,
    )


def _joined(parts: list[Measures]) -> Measures:
    """Several parts may give columns of one table."""

    def table(name: str) -> Columns:
        pieces = [part.tables[name]() for part in parts if name in part.tables]
        return {key: column for piece in pieces for key, column in piece.items()}

    return Measures(
        {name: value for part in parts for name, value in part.metrics.items()},
        {name: partial(table, name) for part in parts for name in part.tables},
        [finding for part in parts for finding in part.findings],
    )
