"""The metrics and tables of ``marriage``."""

import numpy as np

from matchsim.markets.marriage import Equilibrium
from matchsim.modeling import Measures, Metric, Run, Solved
from matchsim.models.common.payoffs import payoffs_spec
from matchsim.models.common.type_tables import pair_columns, side_spec, side_tables, types_spec
from matchsim.models.marriage.inputs import SIDES, Population
from matchsim.models.marriage.parameters import MarriageParameters

METRICS = {
    "matches": Metric("Marriages"),
    "welfare": Metric("Welfare"),
    "men_single_share": Metric("Share of men single"),
    "women_single_share": Metric("Share of women single"),
}
TABLES = {
    "pairs": types_spec(SIDES, "The marriages of each pair that can marry", ["matches"]),
    **{
        many: side_spec(side, f"Each type of {side}: its mass, singles and expected payoff")
        for side, many in SIDES.items()
    },
    "payoffs": payoffs_spec("Both sides' expected payoffs, for `compare --by`"),
}
_NO_PAYOFFS = (
    "Payoffs are left out: equal masses nearly all marry, and the market is too large to settle "
    "how they split the surplus. Raise sigma, or make the masses differ."
)


def measure(
    market: Population, solved: Solved[Equilibrium], run: Run[MarriageParameters]
) -> Measures:
    found, masses, names = solved.answer, market.scaled(run.params), market.names
    shares = {
        f"{many}_single_share": single.sum() / mass.sum()
        for many, single, mass in zip(SIDES.values(), found.singles, masses, strict=True)
        if mass.any()
    }
    tables = side_tables(names, masses, found.singles, found.payoffs)
    tables["pairs"] = lambda: pair_columns(
        names, np.nonzero(market.surplus > -np.inf), matches=found.matches
    )
    metrics = {"matches": found.matches.sum(), "welfare": found.welfare, **shares}
    return Measures(metrics, tables, () if found.has_payoffs else (_NO_PAYOFFS,))
