"""One-sided choice under capacities (Galichon and Hsieh, section 4)."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from matchsim.errors import InputError
from matchsim.markets.common.arrays import LARGEST, Floats
from matchsim.markets.common.certificate import Certificate
from matchsim.markets.common.validation import as_floats, as_number, require
from matchsim.markets.rationing.certificates.choice import certify_choice
from matchsim.markets.rationing.general.tastes import Taste, taste_of
from matchsim.markets.rationing.logit.sweeps import clearing_log_singles
from matchsim.markets.rationing.market import as_utilities
from matchsim.markets.rationing.results import NO_WAIT
from matchsim.markets.rationing.shocks import Shocks, check_shocks

_NEWTON_BUDGET = 60
_HALVINGS = 40


@dataclass(frozen=True, eq=False)
class Choice:
    """What one type chooses when queues ration the options.

    Attributes
    ----------
    demand, waits : (K,) arrays
        The wait for an option with no capacity is infinite.
    welfare : float
        The type's total expected utility, net of waiting.
    loss : float
        The total time waited. A planner under the same capacities gets ``welfare + loss``.
    certificate : Certificate
        Whether the waits are bracketed as tightly as those of an equilibrium.
    """

    demand: Floats
    waits: Floats
    welfare: float
    loss: float
    certificate: Certificate


def choose(
    utilities: ArrayLike,
    capacities: ArrayLike,
    *,
    mass: float = 1.0,
    shocks: Shocks = "logit",
    sigma: float = 1.0,
) -> Choice:
    """Find the waits at which demand fits the capacities, with a wait only where it fills one.

    Parameters
    ----------
    utilities : (K,) array
        Choosing nothing is worth 0, and ``-inf`` forbids an option.
    capacities : (K,) array
        ``inf`` is no limit.
    mass : float
        How many choose.
    shocks : "logit", "probit", NestedLogit or Draws
    sigma : float
        The scale of the shocks.
    """
    values = as_utilities("utilities", utilities, 1)
    limits = as_floats("capacities", capacities, [1])
    if len(limits) != len(values):
        raise InputError(f"There are {len(limits)} capacities for {len(values)} utilities.")
    require("capacities", limits, limits >= 0, "A capacity must be 0 or more.")
    mass, sigma = as_number("mass", mass, 1e-50, 1e50), as_number("sigma", sigma, 1e-100, LARGEST)
    check_shocks(shocks, values[None], sigma)

    options = np.flatnonzero((values > -np.inf) & (limits > 0))
    scaled = values[options] / sigma
    log_caps = np.minimum(np.log(limits[options]) - math.log(mass), 1.0)
    taste = taste_of(shocks, np.array([0]), options[None])
    logit_waits = np.maximum(clearing_log_singles(scaled, log_caps, 1.0) + scaled - log_caps, 0)
    found = waits_under_caps(taste, scaled, log_caps, logit_waits)
    found[found < NO_WAIT] = 0
    tilt = 1e-12 * (20 + np.abs(log_caps) + scaled.max(initial=0))
    low, high = (waits_under_caps(taste, scaled, log_caps + t, found) for t in (tilt, -tilt))
    [log_shares], _, [payoff] = taste((scaled - found)[None])

    demand, waits = np.zeros(len(values)), np.where(values > -np.inf, np.inf, 0.0)
    shares = np.exp(log_shares[1:])
    demand[options], waits[options] = mass * shares, sigma * found
    certificate = certify_choice(
        shocks, options, scaled, log_caps, (low, high), found, shares, payoff
    )
    loss = float(demand[options] @ waits[options])
    return Choice(demand, waits, mass * sigma * float(payoff), loss, certificate)


def waits_under_caps(taste: Taste, utilities: Floats, log_caps: Floats, start: Floats) -> Floats:
    """For one type, solve min(wait, log cap - log share) = 0 by damped Newton steps."""

    def errors(waits: Floats) -> tuple[Floats, Floats]:
        [log_shares], [slopes], _ = taste((utilities - waits)[None])
        slack = log_caps - log_shares[1:]
        slopes = np.where((slack <= waits)[:, None], slopes[1:], np.eye(len(waits)))
        return np.minimum(waits, slack), slopes

    size = 20 + np.abs(log_caps) + utilities.max(initial=0)
    waits = start.copy()
    error, slopes = errors(waits)
    for _ in range(_NEWTON_BUDGET):
        if (np.abs(error) <= 1e-14 * size).all():
            break
        step = np.linalg.solve(slopes + 1e-13 * np.eye(len(waits)), -error)
        step[error == waits] = -waits[error == waits]  # exactly, so that no trace of a wait stays
        step *= min(1.0, size.max() / np.abs(step).max())
        for _ in range(_HALVINGS):
            trial = np.maximum(waits + step, 0)
            trial_error, trial_slopes = errors(trial)
            # Where the outside option is remote the error is flat, and the step must still count.
            if trial_error @ trial_error <= error @ error * (1 + 1e-9):
                break
            step /= 2
        else:
            break
        waits, error, slopes = trial, trial_error, trial_slopes
    return waits
