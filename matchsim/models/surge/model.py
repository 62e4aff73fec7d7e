"""``surge`` as a model: find the best prices, certify, measure."""

from matchsim.markets.rationing import surge
from matchsim.markets.rationing.surge.market import MOST_LINKED_PAIRS
from matchsim.modeling import Certificate, Layout, Measures, Model, Run, Solved, Table
from matchsim.models.surge import inputs, outputs
from matchsim.models.surge.inputs import Platform
from matchsim.models.surge.parameters import SurgeParameters

_HEADLINE_OF_SEVERAL = ("mean_price", "log_expected_loss", "matches")


class Surge(Model[SurgeParameters]):
    name = "surge"
    summary = "Surge pricing: the prices that minimise the expected loss from waiting."
    parameters = SurgeParameters
    metrics = outputs.METRICS
    headline = ("best_price", "log_expected_loss", "zero_loss_price", "matches")
    tables = outputs.TABLES
    load = staticmethod(inputs.read_platform)

    def draw(self, run: Run[SurgeParameters]) -> Platform:
        return inputs.one_pair(run.params)

    def layout(self, params: SurgeParameters) -> Layout:
        return inputs.LAYOUT

    def check(self, params: SurgeParameters) -> None:
        inputs.to_market(inputs.one_pair(params), params)

    def results_version(self, params: SurgeParameters, table: Table | None) -> int:
        return 2 if params.is_uncertain and (table is not None or params.loss == "linear") else 1

    def headline_for(self, params: SurgeParameters, loaded: Platform | None) -> tuple[str, ...]:
        headline = self.headline if _is_one_pair(loaded) else _HEADLINE_OF_SEVERAL
        has_tariff = params.price is not None or (loaded and loaded.prices is not None)
        return (*headline, "tariff_log_expected_loss") if has_tariff else headline

    def available_tables(self, params: SurgeParameters, loaded: Platform | None) -> set[str]:
        return set(self.tables) - (set() if _is_one_pair(loaded) else {"curve"})

    def memory(self, params: SurgeParameters, loaded: Platform | None) -> float:
        riders, drivers = loaded.pairs.shape if loaded else (1, 1)
        draws = 50 * params.samples + 20_000 if loaded and params.is_uncertain else 0
        linked = min(riders + drivers, MOST_LINKED_PAIRS + 1)
        # A balanced market needs a few matrices over all types, if it is small enough.
        cuts = 80 * min(riders + drivers, 2100) ** 2
        return 5e7 + 200.0 * riders * drivers + cuts + 60.0 * draws * linked**2

    def solve(self, market: Platform, run: Run[SurgeParameters]) -> Solved[outputs.Answer]:
        (priced, given), samples = inputs.to_market(market, run.params), run.params.samples
        best = surge.solve(priced, samples=samples, seed=run.streams("masses"))
        certificate, curve, tariff = surge.certify(priced, best), None, None
        if pair := priced.only_pair:
            prices = outputs.curve_prices(priced, best, pair)
            losses = surge.log_expected_loss(priced, prices)
            curve = {"price": prices, "log_expected_loss": losses}
            slack = 1e-9 * (1 + abs(best.log_expected_loss)) if run.params.is_uncertain else 0
            if priced.loss == "exponential" and losses.min() < best.log_expected_loss - slack:
                certificate &= Certificate(("A distant price has a lower expected loss.",))
        if given is not None:
            tariff = surge.assess(priced, given, samples=samples, seed=run.streams("tariff"))
            failures = surge.certify(priced, tariff).failures
            certificate &= Certificate(tuple(f"At the given prices: {one}" for one in failures))
        return Solved(outputs.Answer(priced, best, tariff, curve), certificate)

    def measure(
        self, market: Platform, solved: Solved[outputs.Answer], run: Run[SurgeParameters]
    ) -> Measures:
        return outputs.measure(market.pairs, solved)


def _is_one_pair(loaded: Platform | None) -> bool:
    return loaded is None or loaded.pairs.open_rows().sum() == 1
