"""The metrics and tables of ``marriage``."""

from functools import partial

import numpy as np

from matchsim.markets.marriage import Equilibrium, Market
from matchsim.modeling import Columns, Ids, Measures, Metric, TableSpec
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
        many: TableSpec(
            f"Each type of {side}: its mass, singles and expected payoff",
            {side: "text", "mass": "float", "single": "float", "payoff": "float"},
        )
        for side, many in SIDES.items()
    },
    "payoffs": TableSpec(
        "Both sides' expected payoffs, for `compare --by`",
        {"side": "text", "agent": "text", "mass": "float", "at_min": "float", "at_max": "float"},
    ),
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

    def types(at: int, side: str) -> Columns:
        return {
            side: Ids(np.arange(len(masses[at])), names[at]),
            "mass": masses[at],
            "single": found.singles[at],
            "payoff": found.payoffs[at],
        }

    def payoffs() -> Columns:
        ids = [
            np.arange(len(mass)).astype(str) if own is None else own
            for mass, own in zip(masses, names, strict=True)
        ]
        both = np.concatenate(found.payoffs)
        return {
            "side": np.repeat(list(SIDES), found.matches.shape),
            "agent": np.concatenate(ids),
            "mass": np.concatenate(masses),
            "at_min": both,
            "at_max": both,
        }

    shares = {
        f"{many}_single_share": single.sum() / mass.sum()
        for many, single, mass in zip(SIDES.values(), found.singles, masses, strict=True)
        if mass.any()
    }
    by_side = {many: partial(types, at, side) for at, (side, many) in enumerate(SIDES.items())}
    return Measures(
        {"matches": found.matches.sum(), "welfare": found.welfare, **shares},
        {"pairs": pairs, **by_side, "payoffs": payoffs},
        () if found.has_payoffs else (_NO_PAYOFFS,),
    )
