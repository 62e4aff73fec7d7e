"""A user's table of rider and driver types, which ``rationing`` and ``surge`` share."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from matchsim.errors import blaming
from matchsim.markets.common.arrays import Bools, Floats, Ints
from matchsim.modeling import Column, Table
from matchsim.models.common.refusals import bounded_numbers, forbid_blanks, refuse_type
from matchsim.models.common.type_tables import Names
from matchsim.text import counted

#: Alpha, gamma, and the masses of the riders and of the drivers.
Arrays = tuple[Floats, Floats, Floats, Floats]
KEY = ("rider", "driver")
IDS = (
    Column(
        "rider",
        "id",
        "The rider type",
        synonyms=("passenger", "student", "applicant", "resident", "man"),
    ),
    Column(
        "driver",
        "id",
        "The driver type",
        synonyms=("taxi", "school", "college", "hospital", "woman"),
    ),
)
VALUES = (
    Column("alpha", "number", "The rider's utility; blank forbids the pair", required=False),
    Column("gamma", "number", "The driver's utility; blank forbids the pair", required=False),
    Column(
        "riders", "number", "The rider type's mass [1]", False, ("rider_mass", "men"), per="rider"
    ),
    Column(
        "drivers",
        "number",
        "The driver type's mass [1]",
        False,
        ("driver_mass", "women", "capacity", "seats", "quota", "vacancies"),
        per="driver",
    ),
)


@dataclass(frozen=True)
class Types:
    """One side of a user's market."""

    names: np.ndarray
    masses: Floats
    #: For each row of the table: the type, and its utility from the pair (``-inf`` if forbidden).
    of_row: Ints
    utilities: Floats


@dataclass(frozen=True)
class Pairs:
    riders: Types
    drivers: Types

    @property
    def shape(self) -> tuple[int, int]:
        return len(self.riders.names), len(self.drivers.names)

    @property
    def names(self) -> Names:
        return {"rider": self.riders.names, "driver": self.drivers.names}

    def matrix(self, by_row: Floats) -> Floats:
        """An (X, Y) matrix with ``-inf`` for the pairs that have no row."""
        matrix = np.full(self.shape, -np.inf)
        matrix[self.riders.of_row, self.drivers.of_row] = by_row
        return matrix

    def arrays(self) -> Arrays:
        alpha, gamma = self.matrix(self.riders.utilities), self.matrix(self.drivers.utilities)
        return alpha, gamma, self.riders.masses, self.drivers.masses

    def open_rows(self) -> Bools:
        """The pairs that neither side forbids, between types that are not empty."""
        sides = self.riders, self.drivers
        return np.all([(s.utilities > -np.inf) & (s.masses[s.of_row] > 0) for s in sides], axis=0)

    def listed(self) -> tuple[Ints, Ints]:
        """The riders and drivers of the table's rows, in the order of their ids."""
        order = np.lexsort((self.drivers.of_row, self.riders.of_row))
        return self.riders.of_row[order], self.drivers.of_row[order]


def read_types(table: Table, agent: str, utilities: Floats) -> Types:
    """``agent`` is "rider" or "driver"; ``utilities`` has one for each row."""
    column = f"{agent}s"
    given = table.per_agent(column, agent, default=np.nan)
    refuse_type(table, column, agent, given < 0, "a mass cannot be negative. Give 0 or more.")
    out_of_range = (given > 1e50) | ((given > 0) & (given < 1e-50))
    message = "the mass is outside 1e-50 to 1e50. Change its units."
    refuse_type(table, column, agent, out_of_range, message)
    blank = np.isnan(given)
    # Among masses in the hundreds, the default is more likely a slip than a wish.
    if blank.any() and not blank.all():
        types = counted(int(blank.sum()), f"{table.words.one(agent)} type")
        table.notes.append(f"Read the blank mass of {types} as 1.")
    positions, names = table.ids(agent)
    return Types(names, np.where(blank, 1.0, given), positions, utilities)


def read_utilities(table: Table, column: str, alternative: str = "") -> Floats:
    if column not in table:
        raise table.error(None, None, f"there is no column of {column}{alternative}. Add one.")
    return forbid_blanks(table, column, bounded_numbers(table, column, "utility"))


def try_building(table: Table, pairs: Pairs, build: Callable[[], object]) -> None:
    """Raise now what a run would raise later. A huge market is left to the check of memory."""
    if pairs.shape[0] * pairs.shape[1] <= 10**7:
        with blaming(table.source):
            build()
