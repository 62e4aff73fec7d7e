"""Check an equilibrium with shocks: prove that its bracket holds the truth, then measure it."""

import math

import numpy as np

from matchsim.markets.common.arrays import Bools, Floats
from matchsim.markets.common.certificate import Certificate
from matchsim.markets.rationing.certificates.enclosure import End
from matchsim.markets.rationing.certificates.singles import ends_from_singles
from matchsim.markets.rationing.certificates.waits import ends_around, ends_of_bracket
from matchsim.markets.rationing.market import Market, is_logit, open_pairs
from matchsim.markets.rationing.results import Bracket, Equilibrium

TOLERANCE = 1e-6


def certify_equilibrium(market: Market, result: Equilibrium) -> Certificate:
    allowed, evidence, ends = open_pairs(market), result._evidence, None
    if is_logit(market):
        ends = ends_from_singles(market, allowed, evidence)
    elif isinstance(evidence, Bracket):
        ends = ends_of_bracket(market, allowed, evidence)
    elif isinstance(evidence, np.ndarray):
        ends = ends_around(market, allowed, evidence)
    if ends is None:
        failures = ["The equilibrium could not be bracketed."]
    else:
        failures = _compare(market, allowed, result, ends)
    if failures and result._trouble:
        failures.append(result._trouble)
    return Certificate(tuple(failures))


def _compare(market: Market, allowed: Bools, result: Equilibrium, ends: list[End]) -> list[str]:
    """How the result differs from the farther end of each quantity's range."""
    masses = np.concatenate([market.riders, market.drivers])
    present = masses > 0
    singles = np.concatenate([result.single_riders, result.single_drivers])
    payoffs = np.concatenate([result.rider_payoffs, result.driver_payoffs])
    closed = ~allowed
    if result.matches[closed].any() or singles[~present].any():
        return ["A forbidden pair or an empty type has mass."]
    one_side_waits = (np.minimum(result.rider_waits, result.driver_waits) == 0).all()
    signed_waits = result.rider_waits - result.driver_waits
    if not one_side_waits or signed_waits[closed].any():
        return ["A wait is negative, on both sides of a pair, or in a forbidden pair."]

    sigma = market.sigma
    scale = sigma * min(np.abs(end.payoffs).max(initial=1) for end in ends)
    pair_mass = np.minimum(market.riders[:, None], market.drivers)[allowed]
    waits = signed_waits[allowed]
    # A nearly forbidden pair's wait is huge, and so is its rounding error.
    wait_scale = scale + 1e-8 * np.abs(waits)
    checks = {
        "matches": (result.matches[allowed], [np.exp(e.log_matches) for e in ends], pair_mass),
        "singles": (singles[present], [e.singles for e in ends], masses[present]),
        "waits": (waits, [sigma * e.signed_waits for e in ends], wait_scale),
        "payoffs": (payoffs[present], [sigma * e.payoffs for e in ends], scale),
    }
    errors = {}
    for name, (claimed, bounds, unit) in checks.items():
        error = np.abs(claimed - np.array(bounds)).max(axis=0)
        if not (error <= TOLERANCE * unit).all():
            errors[name] = error.max()
    if errors:
        sizes = ", ".join(f"{name} by {error:.2g}" for name, error in errors.items())
        return [f"The bracket allows errors: {sizes}."]
    if not _has_exponential_loss(result, np.abs(waits) / sigma, ends):
        return ["The exponential loss is not that of the matches and waits."]
    return []


def _has_exponential_loss(result: Equilibrium, waits: Floats, ends: list[End]) -> bool:
    waiting = waits > 0
    if not waiting.any():
        return result.log_exponential_loss == -math.inf
    log_costs = waits[waiting] + np.log(-np.expm1(-waits[waiting]))
    losses = []
    for end in ends:
        terms = end.log_matches[waiting] + log_costs
        losses.append(terms.max() + math.log(np.exp(terms - terms.max()).sum()))
    slack = TOLERANCE * (1 + abs(losses[0])) + 1e-14 * waits.max()
    return bool(min(losses) - slack <= result.log_exponential_loss <= max(losses) + slack)
