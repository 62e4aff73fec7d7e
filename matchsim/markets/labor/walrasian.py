"""The steady state of a large labour market with no frictions and no minimum wage."""

from dataclasses import dataclass

from matchsim.errors import InputError
from matchsim.markets.common.validation import as_number
from matchsim.markets.labor.economy import SCALE


@dataclass(frozen=True)
class Walrasian:
    """The frictionless benchmark, measured after matching and before separations.

    Attributes
    ----------
    employment_rate
        The share of workers with a job.
    hiring_share
        The share of entrants that hire. They are the most productive ones.
    """

    employment_rate: float
    hiring_share: float

    @property
    def wage(self) -> float:
        """The percentile of the best firm that fails to hire; 0 if all do."""
        return SCALE * (1 - self.hiring_share)

    @classmethod
    def at_entry(cls, entrants_per_worker: float, separation_rate: float) -> "Walrasian":
        """The benchmark with a given flow of entrants, J / I."""
        as_number("entrants_per_worker", entrants_per_worker, 0)
        _check_separation_rate(separation_rate)
        if entrants_per_worker <= separation_rate:
            return cls(entrants_per_worker / separation_rate, 1.0)
        return cls(1.0, separation_rate / entrants_per_worker)

    @classmethod
    def at_tightness(cls, theta: float, separation_rate: float) -> "Walrasian":
        """The benchmark with a given ratio of entrants to unemployed workers, θ = J / U."""
        as_number("theta", theta, 0)
        _check_separation_rate(separation_rate)
        if theta >= 1:
            return cls(1.0, 1 / theta)
        return cls(theta / (separation_rate + (1 - separation_rate) * theta), 1.0)


def _check_separation_rate(separation_rate: float) -> None:
    as_number("separation_rate", separation_rate, 0, 1)
    if separation_rate == 0:
        raise InputError("With no separations there is no steady flow. Give a rate above 0.")
