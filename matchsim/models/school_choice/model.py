"""The steps of ``school_choice``."""

import numpy as np

from matchsim.markets.common.arrays import Ints
from matchsim.markets.school_choice import certify, solve
from matchsim.modeling import Layout, Measures, Model, Run, Solved
from matchsim.models.school_choice import inputs, outputs
from matchsim.models.school_choice.inputs import District
from matchsim.models.school_choice.outputs import Placements
from matchsim.models.school_choice.parameters import SchoolChoiceParameters

_MOST_TASTES = 10**10


class SchoolChoice(Model[SchoolChoiceParameters]):
    name = "school_choice"
    summary = "Students' ranked choices and schools' seats, by deferred acceptance with a lottery."
    parameters = SchoolChoiceParameters
    metrics = outputs.METRICS
    tables = outputs.TABLES
    headline = ("first_choice_share", "top_three_share", "rank_mean", "unplaced_share")
    load = staticmethod(inputs.read_district)

    def check(self, params: SchoolChoiceParameters) -> None:
        if params.students * params.schools > _MOST_TASTES:
            raise ValueError(f"students times schools is over {_MOST_TASTES:,}. Lower one.")

    def draw(self, run: Run[SchoolChoiceParameters]) -> District:
        return inputs.draw_district(run.params, run.streams)

    def layout(self, params: SchoolChoiceParameters) -> Layout:
        return inputs.LAYOUT

    def solve(self, market: District, run: Run[SchoolChoiceParameters]) -> Solved[Placements]:
        """The first lottery gives the assignment. Every lottery is certified."""
        lists, generator = market.market, run.streams("lottery")
        wins = np.zeros(len(lists.chosen), np.int64)
        for drawn in range(max(run.params.lotteries, 1)):
            found = solve(lists, _lottery(market, generator))
            wins[found.choice_of[found.choice_of >= 0]] += 1
            if drawn == 0:
                first = found
            if not (certificate := certify(lists, found)):
                break
        return Solved(Placements(first, wins / (drawn + 1)), certificate)

    def measure(
        self, market: District, solved: Solved[Placements], run: Run[SchoolChoiceParameters]
    ) -> Measures:
        return outputs.measure(market, solved.answer, run.params.lotteries)

    def available_tables(self, params: SchoolChoiceParameters, loaded: District | None) -> set[str]:
        return set(self.tables) - (set() if params.lotteries else {"chances"})

    def memory(self, params: SchoolChoiceParameters, loaded: District | None) -> float:
        if loaded:
            agents, choices = loaded.market.students, len(loaded.ranks)
        else:
            agents = params.students + params.schools
            choices = params.students * min(params.list_length, params.schools)
        return 2e7 + 200 * agents + 150 * choices


def _lottery(district: District, generator: np.random.Generator) -> Ints:
    drawn = generator.permutation(district.market.students)
    return drawn if district.lottery is None else np.lexsort((drawn, district.lottery)).argsort()
