"""The metrics and tables of ``marriage``."""

from functools import partial

import numpy as np

from matchsim.markets.marriage import Equilibrium, Market
from matchsim.modeling import Columns, Ids, Measures, Metric, TableSpec
from matchsim.models.common.payoffs import (
    Payoffs,
    payoffs_columns,
    payoffs_spec,
    type_columns,
    type_spec,
)
from matchsim.models.marriage.inputs import SIDES, Population

METRICS = {
    "matches": Metric("Marriages"),
    "welfare": Metric("Welfare"),
    "men_single_share": Metric("Share of men single"),
    "women_single_share": Metric("Share of women single"),
}
TABLES = {
    "pairs": TableSpec(
        "The marriages of each pair that can marry",
        {"man": "text", "woman": "text", "matches": "float"},
    ),
    **{
        many: type_spec(side, f"Each type of {side}: its mass, singles and expected payoff")
        for side, many in SIDES.items()
    },
    "payoffs": payoffs_spec("Both sides' expected payoffs, for `compare --by`"),
}
_NO_PAYOFFS = (
    "Payoffs are left out: equal masses nearly all marry, so how they split the surplus hangs on "
    "the masses' last digits. Raise sigma, or make the masses differ."
)


def measure(population: Population, market: Market, found: Equilibrium) -> Measures:
    masses, names = (market.men, market.women), population.names

    def pairs() -> Columns:
        men, women = np.nonzero(market.surplus > -np.inf)
        matches = found.matches[men, women]
        return {"man": Ids(men, names[0]), "woman": Ids(women, names[1]), "matches": matches}

    shares = {
        f"{many}_single_share": single.sum() / mass.sum()
        for many, single, mass in zip(SIDES.values(), found.singles, masses, strict=True)
        if mass.any()
    }
    sides = list(map(Payoffs, SIDES, names, found.payoffs, found.payoffs, masses))
    by_side = {
        many: partial(type_columns, side, singles)
        for many, side, singles in zip(SIDES.values(), sides, found.singles, strict=True)
    }
    return Measures(
        {"matches": found.matches.sum(), "welfare": found.welfare, **shares},
        {"pairs": pairs, **by_side, "payoffs": partial(payoffs_columns, *sides)},
        () if found.has_payoffs else (_NO_PAYOFFS,),
    )
