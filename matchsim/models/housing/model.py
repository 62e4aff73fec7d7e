"""The housing model's steps."""

from collections.abc import Iterator

from matchsim.markets.housing import Market, Result, certify, solve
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

    def load(self, table: Table, params: HousingParameters) -> Housing:
        return inputs.load(table, params)

    def solve(self, market: Housing, run: Run[HousingParameters]) -> Solved[Result]:
        result = solve(market.market, algorithm=run.params.algorithm)
        return Solved(result, certify(market.market, result))

    def measure(
        self, market: Housing, solved: Solved[Result], run: Run[HousingParameters]
    ) -> Measures:
        found = outputs.Outputs(market, solved.answer)
        why = explanations.Explanations(market, solved.answer)
        names = self.available_tables(run.params, None if market.buyers is None else market)
        tables = {name: getattr(found, name) for name in outputs.TABLES if name in names}
        if solved.certificate:
            tables |= {name: getattr(why, name) for name in explanations.TABLES if name in names}
        tied = int(why.trees.tied.sum()) if "sensitivity" in tables else 0
        findings = _findings(market, run.params, found.count_drained(), tied)
        return Measures(found.metrics(), tables, list(findings))

    def results_version(self, params: HousingParameters, has_input: bool) -> int:
        # A file's reserves may stand under a header, such as openbid, that version 1 ignored.
        return 2 if has_input else 1

    def available_tables(self, params: HousingParameters, loaded: Housing | None) -> set[str]:
        names = {"houses", "buyers", "forest"}
        if loaded is None:
            names.add("residence")
        if _shape(params, loaded)[1] == 2:
            names.add("equilibrium_set")
        return names | {"path", "sensitivity", "pivots"} if params.explain else names

    def memory(self, params: HousingParameters, loaded: Housing | None) -> float:
        buyers, houses = _shape(params, loaded)
        by_family = {"crra": 4, "piecewise_linear": 80 if params.exact else 12}
        share = by_family.get(params.utility, 1) + (4 if params.explain else 0)
        return float(PAIR_BYTES * share * (buyers + 2) * (houses + 2))


def _shape(params: HousingParameters, loaded: Housing | None) -> tuple[int, int]:
    return params.shape if loaded is None else loaded.market.shape


def _findings(
    housing: Housing, params: HousingParameters, drained: int, tied: int
) -> Iterator[str]:
    reword = housing.words.reword
    if housing.two_sided:
        yield reword(_TWO_SIDED)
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


MODEL = HousingModel()
