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

    def memory(self, params: MarriageParameters, loaded: Population | None) -> float:
        men, women = loaded.surplus.shape if loaded else (params.man_types, params.woman_types)
        # A balanced market needs a few matrices over all types, if it is small enough.
        return 1e7 + inputs.BYTES_A_PAIR * men * women + 80 * min(men + women, 2100) ** 2
