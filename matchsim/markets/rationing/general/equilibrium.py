"""The equilibrium under any shocks: by Newton's method, or on request by deferred acceptance."""

from collections.abc import Iterator

import numpy as np

from matchsim.markets.common.arrays import Floats
from matchsim.markets.rationing.general.balanced import MOST_PAIRS
from matchsim.markets.rationing.general.clearing import from_afar, from_guess
from matchsim.markets.rationing.general.demand import Segments, as_waits
from matchsim.markets.rationing.logit.equilibrium import logit_attempts
from matchsim.markets.rationing.logit.market import LogitMarket
from matchsim.markets.rationing.market import Market
from matchsim.markets.rationing.results import NO_WAIT, Bracket, Equilibrium, equilibrium_of

# Rounds times pairs.
_WORK_BUDGET = 40_000
_BRACKET_STEPS = 10
_MEND = "Raise sigma, or use logit shocks or none."


def general_attempts(market: Market, algorithm: str, proposer: str) -> Iterator[Equilibrium]:
    """Answers by ever slower methods, for the caller to certify. The last explains a failure."""
    segments = Segments(market, market.sigma)
    if algorithm == "auto":
        signed = from_guess(segments, as_waits, lambda: _logit_waits(market))
    else:
        signed = _by_offers(segments, proposer)
    if signed is not None:
        yield _bracketed(segments, signed)
    if algorithm == "auto" or signed is not None:
        signed = from_afar(segments, as_waits)
    if signed is None:
        trouble = f"The solver spent its budget of {segments.steps:,} steps. {_MEND}"
        yield _equilibrium(segments, _logit_waits(market)[segments.open], None, trouble)
        return
    # A bracket is the better proof where many pairs have no wait on either side.
    if len(signed) > MOST_PAIRS or (np.abs(signed) < NO_WAIT).any():
        yield _bracketed(segments, signed)
    if len(signed) <= MOST_PAIRS:
        trouble = f"The waits hang on exact ties among the utilities. {_MEND}"
        yield _equilibrium(segments, signed, segments.spread(signed), trouble)


def _logit_waits(market: Market) -> Floats:
    logit = next(logit_attempts(LogitMarket(market), "auto", "riders"))
    return (logit.rider_waits - logit.driver_waits) / market.sigma


def _bracketed(segments: Segments, signed: Floats) -> Equilibrium:
    """Solve again with demand a little above supply, and a little below."""
    steps, bracket = segments.steps, None
    tilt = segments.resolution(segments.respond(as_waits, signed)[0].logs)
    low, reached = segments.newton(as_waits, signed, tilt, _BRACKET_STEPS)
    if reached:
        high, reached = segments.newton(as_waits, signed, -tilt, _BRACKET_STEPS)
        bracket = Bracket(segments.spread(low), segments.spread(high)) if reached else None
    segments.steps = steps
    trouble = (
        "The waits hang on shares that are lost in rounding, which is beyond these shocks with "
        f"over {MOST_PAIRS:,} pairs. {_MEND}"
    )
    return _equilibrium(segments, signed, bracket, trouble)


def _equilibrium(
    segments: Segments, signed: Floats, evidence: Bracket | Floats | None, trouble: str
) -> Equilibrium:
    demand, supply = segments.respond(as_waits, signed)
    return equilibrium_of(
        segments.market,
        segments.spread(np.minimum(demand.logs, supply.logs), -np.inf),
        segments.spread(signed),
        np.append(demand.log_single_shares, supply.log_single_shares),
        np.append(demand.payoffs, supply.payoffs),
        segments.steps,
        evidence,
        trouble,
    )


def _by_offers(segments: Segments, proposer: str) -> Floats | None:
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
            return signed if (kept - offers < 1e-9).all() else None
        caps[rejected] = kept[rejected]
    return None
