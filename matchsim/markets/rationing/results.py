"""What the solvers return."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from matchsim.markets.common.arrays import Floats
from matchsim.markets.rationing.decimals import Decimals
from matchsim.markets.rationing.market import Market

# A wait below this share of sigma is rounding error: nobody waits.
NO_WAIT = 1e-9


class Bracket(NamedTuple):
    """Bounds on the unknowns: one end where riders fare better, and one where drivers do.

    Under logit shocks the unknowns are the log singles of the types that are not empty, riders
    first. Under others they are the (X, Y) rider waits less driver waits, in units of sigma.
    """

    for_riders: Floats
    for_drivers: Floats

    @property
    def width(self) -> float:
        return np.abs(self.for_riders - self.for_drivers).max(initial=0)


class PreciseBracket(NamedTuple):
    """A logit ``Bracket`` in many digits. Its ends hold the single masses, not their logs."""

    for_riders: Decimals
    for_drivers: Decimals
    digits: int


#: What ``certify`` starts from: bounds on the unknowns, or the unknowns alone.
Evidence = Bracket | PreciseBracket | Floats


@dataclass(frozen=True, eq=False, repr=False)
class Equilibrium:
    """Who matches whom, and who waits.

    Attributes
    ----------
    matches : (X, Y) array
        The mass of each pair; integers when there are no shocks.
    rider_waits, driver_waits : (X, Y) arrays
        In units of utility; 0 for a forbidden pair and, without shocks, for one with no match.
    single_riders, rider_payoffs : (X,) arrays
    single_drivers, driver_payoffs : (Y,) arrays
        A payoff is expected utility net of waiting; NaN for an empty type.
    log_exponential_loss : float
        The log of the sum of ``matches * (exp(wait / sigma) - 1)`` over both sides. It is ``-inf``
        if nobody waits, and NaN without shocks.
    steps : int
        The solver's sweeps and Newton steps, rounds of offers, or pushes.
    """

    matches: np.ndarray
    rider_waits: Floats
    driver_waits: Floats
    single_riders: np.ndarray
    single_drivers: np.ndarray
    rider_payoffs: Floats
    driver_payoffs: Floats
    log_exponential_loss: float
    steps: int
    #: For ``certify``, and why the solver doubts that it will do.
    _evidence: Evidence | None = None
    _trouble: str = ""

    @property
    def linear_loss(self) -> float:
        """The total time waited."""
        waited = np.einsum("xy,xy->", self.matches, self.rider_waits)
        return float(waited + np.einsum("xy,xy->", self.matches, self.driver_waits))

    @property
    def welfare(self) -> float:
        """The sum of everybody's payoff."""
        riders = (self.matches.sum(axis=1) + self.single_riders) * self.rider_payoffs
        drivers = (self.matches.sum(axis=0) + self.single_drivers) * self.driver_payoffs
        return float(np.nansum(riders) + np.nansum(drivers))

    def __repr__(self) -> str:
        return (
            f"Equilibrium({self.matches.sum():g} matches, linear loss {self.linear_loss:g}, "
            f"welfare {self.welfare:g})"
        )


@dataclass(frozen=True, eq=False, repr=False)
class Transfers:
    """The same market when partners can pay each other, so that nobody waits.

    Attributes
    ----------
    matches : (X, Y) array
    welfare : float
        The sum of everybody's payoff: the most that any matching gives.
    """

    matches: Floats
    welfare: float
    #: For ``certify``: what each pair's rider pays or, without shocks, the two sides' payoffs.
    _evidence: Floats | tuple[Floats, Floats]

    def __repr__(self) -> str:
        return f"Transfers({self.matches.sum():g} matches, welfare {self.welfare:g})"


def equilibrium_of(
    market: Market,
    log_matches: Floats,
    signed_waits: Floats,
    log_single_shares: Floats,
    payoffs: Floats,
    steps: int,
    evidence: Evidence | None,
    trouble: str,
) -> Equilibrium:
    """From (X, Y) matrices, and vectors over the types that are not empty, in units of sigma."""
    singles, rows = np.append(market.riders, market.drivers), len(market.riders)
    present, gains = singles > 0, np.full(len(singles), np.nan)
    singles[present] *= np.exp(log_single_shares)
    gains[present] = market.sigma * payoffs
    signed = np.where(np.abs(signed_waits) < NO_WAIT, 0, signed_waits)
    rider_waits = np.maximum(market.sigma * signed, 0)
    return Equilibrium(
        matches=np.exp(log_matches),
        rider_waits=rider_waits,
        driver_waits=rider_waits - market.sigma * signed,
        single_riders=singles[:rows],
        single_drivers=singles[rows:],
        rider_payoffs=gains[:rows],
        driver_payoffs=gains[rows:],
        log_exponential_loss=_log_exponential_loss(log_matches, np.abs(signed)),
        steps=steps,
        _evidence=evidence,
        _trouble=trouble,
    )


def _log_exponential_loss(log_matches: Floats, waits: Floats) -> float:
    """Waits are in units of sigma. The loss itself may be far beyond a float."""
    log_wanted = log_matches + waits
    top = log_wanted.max(initial=-np.inf, where=waits > 0)
    if top == -np.inf:
        return -math.inf
    return float(
        top + math.log(-np.vdot(np.exp(np.minimum(log_wanted - top, 0)), np.expm1(-waits)))
    )
