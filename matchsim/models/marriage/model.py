"""The steps of ``marriage``."""

from matchsim.markets.marriage import Equilibrium, Market, solve_and_certify
from matchsim.markets.marriage.equilibrium import WIDEST
from matchsim.modeling import Layout, Model, Run, Solved
from matchsim.models.marriage import inputs, outputs
from matchsim.models.marriage.inputs import Population
from matchsim.models.marriage.parameters import MarriageParameters


class Marriage(Model[MarriageParameters]):
    name = "marriage"
    summary = "Who marries whom, when partners can share their gains (Choo and Siow)."
    parameters = MarriageParameters
    metrics = outputs.METRICS
    tables = outputs.TABLES
    load = staticmethod(inputs.read_population)
    measure = staticmethod(outputs.measure)

    def check(self, params: MarriageParameters) -> None:
        if params.surplus.quantile(1 - 1e-9) > WIDEST * params.sigma:
            raise ValueError(f"surplus can be over {WIDEST:,.0f} times sigma. Raise sigma.")

    def draw(self, run: Run[MarriageParameters]) -> Population:
        return inputs.draw_population(run.params, run.streams)

    def layout(self, params: MarriageParameters) -> Layout:
        return inputs.LAYOUT

    def solve(self, market: Population, run: Run[MarriageParameters]) -> Solved[Equilibrium]:
        scaled = Market(market.surplus, *market.scaled(run.params), run.params.sigma)
        return Solved(*solve_and_certify(scaled))

    def results_version(self, params: MarriageParameters, has_input: bool) -> int:
        """Version 1 left out the payoffs of all but the smallest balanced markets."""
        return 2

    def memory(self, params: MarriageParameters, loaded: Population | None) -> float:
        pairs = loaded.surplus.size if loaded else params.man_types * params.woman_types
        return 1e7 + inputs.BYTES_A_PAIR * pairs
