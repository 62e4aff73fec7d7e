"""Where a ``marriage`` market comes from: random draws, or the user's table."""

from dataclasses import dataclass

import numpy as np

from matchsim.markets.common.arrays import Floats
from matchsim.markets.marriage.equilibrium import WIDEST
from matchsim.modeling import Column, Layout, Streams, Table
from matchsim.models.common.counts import read_counts
from matchsim.models.common.refusals import forbid_blanks, refuse_row
from matchsim.models.common.type_tables import Names
from matchsim.models.marriage.parameters import MarriageParameters
from matchsim.system.memory import memory_at_hand, require_memory

#: Each side's id column, and the name of its masses and of its table.
SIDES = {"man": "men", "woman": "women"}
BYTES_A_PAIR = 400
LEAST_MASS = 1e-40
IDS = (
    Column("man", "id", "The man's type", synonyms=("husband", "male", "man_type", "man_age")),
    Column(
        "woman", "id", "The woman's type", synonyms=("wife", "female", "woman_type", "woman_age")
    ),
)
LAYOUT = Layout(
    columns=(
        *IDS,
        Column(
            "surplus",
            "number",
            "The joint surplus; blank forbids the pair",
            False,
            ("joint_surplus",),
        ),
        *(
            Column(
                many,
                "number",
                f"The number of {many} of the type [1]",
                False,
                (f"number_of_{many}", f"n_{many}", "population", "mass"),
                per=side,
                decisive=True,
            )
            for side, many in SIDES.items()
        ),
    ),
    key=("man", "woman"),
    matrix=("man", "woman", "surplus"),
)


@dataclass(frozen=True)
class Population:
    """A market before its masses, the men's and then the women's, are scaled."""

    surplus: Floats
    masses: tuple[Floats, Floats]
    names: Names

    def scaled(self, params: MarriageParameters) -> tuple[Floats, Floats]:
        return self.masses[0] * params.men_scale, self.masses[1] * params.women_scale


def draw_population(params: MarriageParameters, streams: Streams) -> Population:
    men = params.masses.draw(streams("men"), params.man_types)
    women = params.masses.draw(streams("women"), params.woman_types)
    surplus = params.surplus.draw(streams("surplus"), (len(men), len(women)))
    return Population(surplus, (men, women), dict.fromkeys(SIDES))


def read_population(table: Table, params: MarriageParameters) -> Population:
    if "surplus" not in table:
        mend = "Add one, or find it from counts of marriages with `matchsim estimate marriage`."
        raise table.error(None, None, f"there is no column of surplus. {mend}")
    surplus = table.numbers("surplus")
    message = f"the surplus is over {WIDEST:,.0f} times sigma. Give a sigma in its units."
    refuse_row(table, "surplus", surplus > WIDEST * params.sigma, message)
    surplus = forbid_blanks(table, "surplus", surplus)
    lacking = [column for column in SIDES.values() if column not in table]
    if len(lacking) == 1:
        mend = "Give both sides' numbers, as columns or by --with."
        raise table.error(None, None, f"there is no column '{lacking[0]}'. {mend}")
    if lacking:
        table.notes.append("There are no columns 'men' and 'women', so each type has a mass of 1.")
    names = {side: table.ids(side)[1] for side in SIDES}
    men, women = (
        np.ones(len(names[side])) if lacking else read_counts(table, column, side, LEAST_MASS)
        for side, column in SIDES.items()
    )
    return Population(by_pair(table, surplus, absent=-np.inf), (men, women), names)


def by_pair(table: Table, by_row: np.ndarray, absent: float) -> Floats:
    """The rows' numbers with an axis for the men's types and one for the women's."""
    (men, men_names), (women, women_names) = table.ids("man"), table.ids("woman")
    shape = len(men_names), len(women_names)
    needed = shape[0] * shape[1] * (BYTES_A_PAIR + 24 * by_row[:1].size)
    what = f"{table.source}: {shape[0]:,} by {shape[1]:,} types"
    require_memory(what, needed, memory_at_hand(), "Merge some types.")
    matrix = np.full(shape + by_row.shape[1:], absent)
    matrix[men, women] = by_row
    return matrix
