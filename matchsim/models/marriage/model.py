"""The steps of ``marriage``."""

from typing import ClassVar

from matchsim.markets.marriage import Equilibrium, Market, solve_and_certify
from matchsim.markets.marriage.equilibrium import WIDEST
from matchsim.modeling import Layout, Measures, Model, Run, Solved, Table
from matchsim.models.marriage import inputs, outputs
from matchsim.models.marriage.inputs import Population
from matchsim.models.marriage.parameters import MarriageParameters


class Marriage(Model[MarriageParameters]):
    name = "marriage"
    summary = "Who marries whom, when partners can share their gains (Choo and Siow)."
    parameters = MarriageParameters
    metrics: ClassVar = outputs.METRICS
    tables: ClassVar = outputs.TABLES

    def check(self, params: MarriageParameters) -> None:
        if params.surplus.quantile(1 - 1e-9) > WIDEST * params.sigma:
            raise ValueError(f"surplus can be over {WIDEST:,.0f} times sigma. Raise sigma.")

    def draw(self, run: Run[MarriageParameters]) -> Population:
        return inputs.draw_population(run.params, run.streams)

    def layout(self, params: MarriageParameters) -> Layout:
        return inputs.LAYOUT

    def load(self, table: Table, params: MarriageParameters) -> Population:
        return inputs.read_population(table, params)

    def solve(self, market: Population, run: Run[MarriageParameters]) -> Solved[Equilibrium]:
        return Solved(*solve_and_certify(_scaled(market, run.params)))

    def measure(
        self, market: Population, solved: Solved[Equilibrium], run: Run[MarriageParameters]
    ) -> Measures:
        return outputs.measure(market, _scaled(market, run.params), solved.answer)

    def memory(self, params: MarriageParameters, loaded: Population | None) -> float:
        pairs = loaded.surplus.size if loaded else params.man_types * params.woman_types
        return 1e7 + inputs.BYTES_A_PAIR * pairs


def _scaled(population: Population, params: MarriageParameters) -> Market:
    men, women = population.masses
    return Market(
        population.surplus, men * params.men_scale, women * params.women_scale, params.sigma
    )
