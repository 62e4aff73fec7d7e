"""The housing model's steps."""

from collections.abc import Iterator

import numpy as np

from matchsim.markets.housing import (
    Market,
    Policy,
    Result,
    certify,
    certify_policy,
    solve,
    solve_policy,
)
from matchsim.markets.housing.policy.results import PolicyResult
from matchsim.markets.housing.solvers.game_tree import MANY
from matchsim.modeling import Layout, Measures, Model, Run, Solved, Table
from matchsim.models.housing import explanations, inputs, outputs
from matchsim.models.housing.inputs import Housing
from matchsim.models.housing.pair_tables import PAIR_BYTES
from matchsim.models.housing.parameters import HousingParameters

_UNITS = {
    "money": "Values were read as money: the most that a buyer would pay",
    "utility": "Values were read as utility, and added to that of the money left",
}
_TWO_SIDED = (
    "The market is two-sided: reserves and prices are sellers' utilities. The money that changes "
    "hands is in transfer_at_min (best for buyers) and transfer_at_max."
)


class HousingModel(Model[HousingParameters]):
    name = "housing"
    summary = "Buyers with wealth effects bid for houses: the least and the greatest equilibrium."
    parameters = HousingParameters
    metrics = outputs.METRICS
    headline = ("matches", "min_price_mean", "max_price_mean", "wealth_price_correlation")
    tables = outputs.TABLES | explanations.TABLES
    load = staticmethod(inputs.load)

    def check(self, params: HousingParameters) -> None:
        if params.shape[0] < 1:
            raise ValueError("theta times houses rounds to no buyers. Raise one of them.")
        # A normal distribution far above zero is fine; a run that does draw below zero fails.
        if params.utility not in ("linear", "exponential") and params.wealth.quantile(1e-9) <= 0:
            raise ValueError(
                f"{params.utility} utility needs wealth above 0, and {params.wealth} can fall "
                "below. Choose a distribution of positive numbers."
            )
        inputs.check_size(params.shape, params)

    def draw(self, run: Run[HousingParameters]) -> Housing:
        return inputs.draw(run.params, run.streams)

    def layout(self, params: HousingParameters) -> Layout:
        return inputs.KNOTS if params.utility == "piecewise_linear" else inputs.VALUES

    def solve(self, market: Housing, run: Run[HousingParameters]) -> Solved[Result]:
        true, policy, algorithm = market.market, run.params.policy, run.params.algorithm
        if policy is None:
            result = solve(true, algorithm=algorithm)
            return Solved(result, certify(true, result))
        assert isinstance(true, Market)
        # A random market's houses come in a random order already.
        lots = None if market.houses is None else run.streams("floor lottery")
        result = solve_policy(true, policy, algorithm=algorithm, generator=lots)
        return Solved(result, certify_policy(true, policy, result))

    def measure(
        self, market: Housing, solved: Solved[Result], run: Run[HousingParameters]
    ) -> Measures:
        result, policy = solved.answer, run.params.policy or Policy()
        acting = result.acting if isinstance(result, PolicyResult) else market.market
        found = explanations.Explanations(market, acting, result, policy)
        names = self.available_tables(run.params, None if market.buyers is None else market)
        given = self.tables if solved.certificate else outputs.TABLES
        tables = {name: getattr(found, name) for name in given if name in names}
        tied = int(found.trees.tied.sum()) if "sensitivity" in tables else 0
        findings = _findings(market, result, run.params, found.count_drained(), tied)
        return Measures(found.metrics(), tables, list(findings))

    def results_version(self, params: HousingParameters, table: Table | None) -> int:
        # Certified prices are the same in both versions, but ties may break otherwise.
        buyers = params.shape[0] if table is None else len(table.ids("buyer")[1])
        is_large = buyers > MANY and params.utility in ("log", "piecewise_linear")
        if (is_large or params.utility == "crra") and (table is not None or inputs.may_tie(params)):
            return 2
        return 2 if params.utility == "log" and _may_drain(params, table) else 1

    def headline_for(self, params: HousingParameters, loaded: Housing | None) -> tuple[str, ...]:
        shown = {
            "buyer_surplus_at_min": params.policy,
            "seller_surplus_at_min": params.policy,
            "tax_revenue_at_min": params.tax or params.unit_tax,
            "waiting_cost_at_min": params.price_ceiling is not None,
        }
        return (*self.headline, *(name for name, matters in shown.items() if matters))

    def available_tables(self, params: HousingParameters, loaded: Housing | None) -> set[str]:
        names = {"houses", "buyers", "payoffs"} | ({"residence"} if loaded is None else set())
        if params.price_ceiling is not None:
            return names
        names.add("forest")
        if _shape(params, loaded)[1] == 2:
            names.add("equilibrium_set")
        return names | {"path", "sensitivity", "pivots"} if params.explain else names

    def memory(self, params: HousingParameters, loaded: Housing | None) -> float:
        buyers, houses = _shape(params, loaded)
        # Very curved utility is apt to need chords.
        curved = 13 if params.gamma > 10 else 4
        by_family = {"crra": curved, "piecewise_linear": 80 if params.exact else 12}
        share = by_family.get(params.utility, 1) + (4 if params.explain else 0)
        share += 0 if params.price_ceiling is None else 2
        return float(PAIR_BYTES * share * (buyers + 2) * (houses + 2))


def _may_drain(params: HousingParameters, table: Table | None) -> bool:
    """Whether bids in log utility can lie so near to wealth that equally rich buyers tie."""
    if table is None:
        best = params.quality.quantile(0.999) + params.taste.quantile(0.999)
    else:
        outside = table.per_agent("outside", "buyer", default=0.0)
        best = table.numbers("value").max(initial=0) - outside.min(initial=0)
    return params.value_units == "utility" and bool(best > 15)


def _shape(params: HousingParameters, loaded: Housing | None) -> tuple[int, int]:
    return params.shape if loaded is None else loaded.market.shape


def _findings(
    housing: Housing, result: Result, params: HousingParameters, drained: int, tied: int
) -> Iterator[str]:
    reword = housing.words.reword
    if housing.two_sided:
        yield reword(_TWO_SIDED)
    if housing.houses is not None and isinstance(result, PolicyResult):
        if kept_out := int(np.isnan(result.minimum.prices).sum()):
            yield reword(
                f"The ceiling is too low for {kept_out} of the houses: they have no price."
            )
        if result.tie_decided:
            yield reword("A lottery chose which of the houses tied at the floor sell.")
    if drained:
        yield reword(
            f"A price takes nearly all the wealth of {drained} of the buyers. Their utility there, "
            "and derivatives that pass through them, hang on its last digits and are left out."
        )
        if params.value_units == "utility":
            yield "If the values are amounts of money, set value_units to money."
    if tied:
        yield reword(
            f"Ties or kinks may make derivatives one-sided for {tied} of the houses, so none is "
            "given for those. Change the input a little, and solve again."
        )
    if housing.buyers is not None and isinstance(housing.market, Market):
        yield f"{reword(_UNITS[params.value_units])} (value_units: {params.value_units})."
