"""``surge`` as a model: find the best prices, certify, measure."""

from matchsim.markets.rationing import surge
from matchsim.markets.rationing.surge.market import only_pair, total_volatility
from matchsim.modeling import Certificate, Layout, Measures, Model, Run, Solved, Table
from matchsim.models.rationing.pairs import Pairs
from matchsim.models.surge import inputs, outputs
from matchsim.models.surge.parameters import SurgeParameters


class Surge(Model[SurgeParameters]):
    name = "surge"
    summary = "Surge pricing: the prices that minimise the expected loss from waiting."
    parameters = SurgeParameters
    metrics = outputs.METRICS
    headline = ("best_price", "log_expected_loss", "zero_loss_price", "matches")
    tables = outputs.TABLES

    def draw(self, run: Run[SurgeParameters]) -> Pairs:
        return inputs.one_pair(run.params)

    def layout(self, params: SurgeParameters) -> Layout:
        return inputs.LAYOUT

    def load(self, table: Table, params: SurgeParameters) -> Pairs:
        return inputs.read_pairs(table, params)

    def check(self, params: SurgeParameters) -> None:
        inputs.to_market(inputs.one_pair(params), params)

    def available_tables(self, params: SurgeParameters, loaded: Pairs | None) -> set[str]:
        return {"pairs", "curve"} if loaded is None or loaded.count_open() == 1 else {"pairs"}

    def memory(self, params: SurgeParameters, loaded: Pairs | None) -> float:
        riders, drivers = loaded.shape if loaded else (1, 1)
        draws = params.samples if loaded and (params.volatility or params.supply_volatility) else 0
        return 5e7 + 200.0 * riders * drivers + draws * (2e4 + 50.0 * (riders + drivers) ** 2)

    def solve(self, market: Pairs, run: Run[SurgeParameters]) -> Solved[outputs.Answer]:
        priced = inputs.to_market(market, run.params)
        best = surge.solve(priced, samples=run.params.samples, seed=run.streams("masses"))
        certificate, curve = surge.certify(priced, best), None
        if pair := only_pair(priced):
            prices = outputs.curve_prices(priced, best, pair)
            losses = surge.log_expected_loss(priced, prices)
            curve = {"price": prices, "log_expected_loss": losses}
            slack = 1e-9 * (1 + abs(best.log_expected_loss)) if total_volatility(priced) else 0
            if priced.loss == "exponential" and losses.min() < best.log_expected_loss - slack:
                certificate &= Certificate(("A distant price has a lower expected loss.",))
        return Solved(outputs.Answer(priced, best, curve), certificate)

    def measure(
        self, market: Pairs, solved: Solved[outputs.Answer], run: Run[SurgeParameters]
    ) -> Measures:
        return outputs.measure(market, solved, run.params.samples)
