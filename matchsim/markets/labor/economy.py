"""The parameters of a labour market with on-the-job search."""

from dataclasses import dataclass
from typing import Literal, NamedTuple

from matchsim.markets.common.validation import as_count, as_number, require_word

#: Productivities and wages are percentiles of the firms' productivity: they lie in [0, SCALE].
SCALE = 100.0
#: Workers, entrants and periods are counted in 32 bits.
MAX_COUNT = 10**9
MAX_SEARCH_WEIGHT = 1000.0


class Rules(NamedTuple):
    """An ``Economy`` in the form that kernels take."""

    entrants: int
    bertrand: bool
    elf: float
    separation_rate: float
    search_weight: float
    min_wage: float


@dataclass(frozen=True, kw_only=True)
class Economy:
    """The labour market of Donna, Schenone and Veramendi, "Networks, Frictions, and Price
    Dispersion".

    Attributes
    ----------
    workers
        I, the same in every period.
    entrants
        J, the firms that enter in each period, each with one vacancy.
    elf
        The expected number of links per entrant. Bertrand competition ignores it.
    separation_rate
        δ, the chance that a job ends at the close of a period.
    search_weight
        λ, an employed worker's chance of a link relative to an unemployed worker's.
    competition
        ``"network"``, or ``"bertrand"``: an entrant meets one worker, and a worker one entrant.
    min_wage
        A floor on every reservation wage, on the scale of 0 to 100.
    """

    workers: int
    entrants: int
    elf: float = 5.0
    separation_rate: float = 0.06
    search_weight: float = 0.05
    competition: Literal["network", "bertrand"] = "network"
    min_wage: float = 0.0

    def __post_init__(self) -> None:
        as_count("workers", self.workers, 1, MAX_COUNT)
        as_count("entrants", self.entrants, 0, MAX_COUNT)
        as_number("elf", self.elf, 0)
        as_number("separation_rate", self.separation_rate, 0, 1)
        as_number("search_weight", self.search_weight, 0, MAX_SEARCH_WEIGHT)
        as_number("min_wage", self.min_wage, 0, SCALE)
        require_word("competition", self.competition, ["network", "bertrand"])

    @property
    def rules(self) -> Rules:
        rates = (self.elf, self.separation_rate, self.search_weight, self.min_wage)
        bertrand = self.competition == "bertrand"
        return Rules(int(self.entrants), bertrand, *(float(rate) + 0.0 for rate in rates))

    @property
    def most_expected_links(self) -> float:
        """A bound on the expected number of links in a period."""
        each = 1 if self.competition == "bertrand" else min(self.elf, self.workers)
        return self.entrants * each
