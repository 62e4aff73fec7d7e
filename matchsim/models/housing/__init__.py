"""``housing``: unit demand with wealth effects, after Caplin and Leahy, and Alkan."""

from matchsim.errors import InputError
from matchsim.markets.housing import certify, solve
from matchsim.markets.housing.solver import check_alkan_size
from matchsim.modeling import Layout, Model, Outcome, Run, Table
from matchsim.models.housing import columns, markets
from matchsim.models.housing.markets import Housing
from matchsim.models.housing.outputs import Outputs
from matchsim.models.housing.parameters import HousingParameters

_TWO_SIDED = (
    "The market is two-sided: reserves and prices are sellers' utilities. The money that changes "
    "hands is in transfer_at_min (best for buyers) and transfer_at_max."
)
_DRAINED = (
    "A price takes nearly all the wealth of {} of the buyers. Their utility there, and derivatives "
    "that pass through them, hang on its last digits and are left out."
)


class HousingModel(Model[HousingParameters]):
    name = "housing"
    summary = "Buyers with wealth effects bid for houses: the least and the greatest equilibrium."
    parameters = HousingParameters
    metrics = columns.METRICS
    headline = ("matches", "min_price_mean", "max_price_mean", "wealth_price_correlation")
    tables = columns.TABLES

    def layout(self, params: HousingParameters) -> Layout:
        return markets.KNOTS if params.utility == "piecewise_linear" else markets.VALUES

    def load(self, table: Table, params: HousingParameters) -> Housing:
        housing = markets.load(table, params)
        try:
            _check_size(housing.market.shape, params)
        except InputError as error:
            raise table.error(None, None, str(error)) from None
        return housing

    def check(self, params: HousingParameters) -> None:
        if params.shape[0] < 1:
            raise ValueError("theta times houses rounds to no buyers. Raise one of them.")
        # A normal distribution far above zero is fine; a run that does draw below zero fails.
        if params.utility not in ("linear", "exponential") and params.wealth.quantile(1e-9) <= 0:
            raise ValueError(
                f"{params.utility} utility needs wealth above 0, and {params.wealth} can fall "
                "below. Choose a distribution of positive numbers."
            )
        _check_size(params.shape, params)

    def available_tables(self, params: HousingParameters, data: Housing | None) -> set[str]:
        names = {"houses", "buyers", "forest"}
        if data is None:
            names.add("residence")
        if _shape(params, data)[1] == 2:
            names.add("equilibrium_set")
        return names | {"path", "sensitivity", "pivots"} if params.explain else names

    def memory(self, params: HousingParameters, data: Housing | None) -> float:
        buyers, houses = _shape(params, data)
        by_family = {"crra": 4, "piecewise_linear": 80 if params.exact else 12}
        share = by_family.get(params.utility, 1) + (4 if params.explain else 0)
        return float(markets.PAIR_BYTES * share * (buyers + 2) * (houses + 2))

    def run(self, run: Run[HousingParameters]) -> Outcome:
        housing = run.data or markets.draw(run.params, run.streams)
        result = solve(housing.market, algorithm=run.params.algorithm)
        certificate = certify(housing.market, result)
        outputs = Outputs(housing, result)
        names = run.tables if certificate else run.tables - columns.DERIVED
        tables = {name: outputs.table(name) for name in names}
        findings = [_TWO_SIDED] if housing.two_sided else []
        if drained := outputs.count_drained():
            findings.append(_DRAINED.format(drained))
            if run.params.value_units == "utility":
                findings.append("If the values are amounts of money, set value_units to money.")
        if "sensitivity" in names and (tied := outputs.trees.tied.sum()):
            findings.append(
                f"Ties or kinks may make derivatives one-sided for {tied} of the houses, so none "
                "is given for those. Change the input a little, and solve again."
            )
        return Outcome(certificate, outputs.metrics(), tables, findings)


def _shape(params: HousingParameters, data: Housing | None) -> tuple[int, int]:
    return params.shape if data is None else data.market.shape


def _check_size(shape: tuple[int, int], params: HousingParameters) -> None:
    if params.algorithm == "alkan":
        exact = params.utility == "piecewise_linear" and params.exact
        check_alkan_size(max(shape), slow=exact or params.utility == "crra")


MODEL = HousingModel()
