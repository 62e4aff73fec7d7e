"""The equilibrium under any shocks: by Newton's method or else by deferred acceptance."""

import numpy as np

from matchsim.markets.common.arrays import Floats
from matchsim.markets.rationing.general.demand import (
    NEWTON_BUDGET,
    Choosers,
    Quantities,
    Segments,
    as_waits,
    follow_shrinking_shocks,
)
from matchsim.markets.rationing.logit.equilibrium import LogitMarket, solve_logit
from matchsim.markets.rationing.market import Market
from matchsim.markets.rationing.results import (
    NO_WAIT,
    Equilibrium,
    WaitBracket,
    log_exponential_loss,
)

# Rounds times pairs.
_WORK_BUDGET = 40_000
_MEND = "Raise sigma, or use logit shocks or none."


def solve_general(market: Market, algorithm: str, proposer: str) -> Equilibrium:
    if algorithm == "auto":
        # The equilibrium is unique, and its last digits must not depend on the proposer either.
        proposer = "riders"
        logit = solve_logit(LogitMarket(market), "auto", proposer)
        guess = logit.rider_waits - logit.driver_waits
        segments, signed, cleared = follow_shrinking_shocks(market, as_waits, guess)
    else:
        segments, cleared = Segments(market, market.sigma), False
    if not cleared:
        signed, cleared = _by_offers(segments, proposer)
    if not cleared and algorithm == "auto":
        signed, cleared = segments.newton(as_waits, signed, 0.0, NEWTON_BUDGET)

    demand, supply = segments.respond(as_waits, signed)
    bracket, trouble = None, f"The solver spent its budget of {segments.steps:,} steps. {_MEND}"
    steps = segments.steps
    if cleared:
        tilt = segments.resolution(demand.logs)
        ends = [segments.newton(as_waits, signed, goal, NEWTON_BUDGET) for goal in (tilt, -tilt)]
        if all(reached for _, reached in ends):
            bracket = WaitBracket(*(segments.spread(end) for end, _ in ends))
        trouble = f"The waits hang on shares that are lost in rounding. {_MEND}"

    signed = np.where(np.abs(signed) < NO_WAIT, 0, signed)
    log_matches = np.minimum(demand.logs, supply.logs)
    single_riders, rider_payoffs = _side(segments.riders, demand)
    single_drivers, driver_payoffs = _side(segments.drivers, supply)
    return Equilibrium(
        matches=segments.spread(np.exp(log_matches)),
        rider_waits=segments.spread(market.sigma * np.maximum(signed, 0)),
        driver_waits=segments.spread(market.sigma * np.maximum(0 - signed, 0)),
        single_riders=single_riders,
        single_drivers=single_drivers,
        rider_payoffs=market.sigma * rider_payoffs,
        driver_payoffs=market.sigma * driver_payoffs,
        log_exponential_loss=log_exponential_loss(log_matches, np.abs(signed)),
        steps=steps,
        _evidence=bracket,
        _trouble=trouble,
    )


def _by_offers(segments: Segments, proposer: str) -> tuple[Floats, bool]:
    """Algorithm 1, with a rejected pair's cap set to the amount kept."""
    proposers, receivers, sign = segments.riders, segments.drivers, 1
    if proposer == "drivers":
        proposers, receivers, sign = receivers, proposers, -1
    caps = proposers.log_mass + 1
    proposer_waits, receiver_waits = np.zeros(len(caps)), np.zeros(len(caps))
    for _ in range(min(max(_WORK_BUDGET // max(len(caps), 1), 50), 2000)):
        segments.steps += 1
        proposer_waits = proposers.waits(caps, proposer_waits)
        offers = proposers.quantities(proposer_waits).logs
        receiver_waits = receivers.waits(offers, receiver_waits)
        kept = receivers.quantities(receiver_waits).logs
        signed = sign * (proposer_waits - receiver_waits)
        rejected = offers - kept > segments.resolution(offers) / 8
        if not rejected.any():
            return signed, bool((kept - offers < 1e-9).all())
        caps[rejected] = kept[rejected]
    return signed, False


def _side(side: Choosers, quantities: Quantities) -> tuple[Floats, Floats]:
    singles, payoffs = side.masses.copy(), np.full(len(side.masses), np.nan)
    singles[side.types] *= [response.single_share for response in quantities.responses]
    payoffs[side.types] = [response.payoff for response in quantities.responses]
    return singles, payoffs
