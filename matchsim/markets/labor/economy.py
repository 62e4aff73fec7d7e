"""The parameters of a labour market with on-the-job search."""

import math
from dataclasses import dataclass
from numbers import Integral, Real
from typing import Literal

from matchsim.errors import InputError

#: Productivities and wages are percentiles of the firms' productivity: they lie in [0, SCALE].
SCALE = 100.0
#: Workers, entrants and periods are counted in 32 bits.
MAX_COUNT = 10**9
MAX_SEARCH_WEIGHT = 1000.0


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
        check_count("workers", self.workers, least=1)
        check_count("entrants", self.entrants, least=0)
        check_number("elf", self.elf)
        check_number("separation_rate", self.separation_rate, most=1)
        check_number("search_weight", self.search_weight, most=MAX_SEARCH_WEIGHT)
        check_number("min_wage", self.min_wage, most=SCALE)
        if self.competition not in ("network", "bertrand"):
            raise InputError(
                f"competition must be 'network' or 'bertrand', not {self.competition!r}."
            )

    @property
    def most_expected_links(self) -> float:
        """A bound on the expected number of links in a period."""
        each = 1 if self.competition == "bertrand" else min(self.elf, self.workers)
        return self.entrants * each


def check_count(name: str, value: object, least: int) -> None:
    whole = isinstance(value, Integral) and not isinstance(value, bool)
    if not (whole and least <= int(value) <= MAX_COUNT):  # type: ignore[call-overload]
        raise InputError(
            f"{name} must be a whole number from {least} to {MAX_COUNT:,}, not {value!r}."
        )


def check_number(name: str, value: object, most: float = math.inf) -> None:
    if not (isinstance(value, Real) and math.isfinite(value) and 0 <= float(value) <= most):
        bounds = "0 or more" if most == math.inf else f"from 0 to {most:g}"
        raise InputError(f"{name} must be a finite number, {bounds}, not {value!r}.")
