"""Prove bounds on the waits under any shocks. Everything is in units of sigma."""

from typing import Any, NamedTuple

import numpy as np

from matchsim.markets.common.arrays import Bools, Floats, Ints
from matchsim.markets.rationing.certificates.enclosure import (
    NEAR_KINK,
    End,
    System,
    cut_sums,
    enclosing_radii,
)
from matchsim.markets.rationing.certificates.shares import curvature, shares_of, wants
from matchsim.markets.rationing.market import Market
from matchsim.markets.rationing.results import Bracket
from matchsim.markets.rationing.shocks import Shocks

# A slope's relative error, generously.
_SLOPE_ERROR = 1e-9


def ends_of_bracket(market: Market, allowed: Bools, bracket: Bracket) -> list[End] | None:
    """Excess demand is an M-function of the waits (Theorem 4): its signs at the ends bound them."""
    wish, welcome = market.alpha / market.sigma, market.gamma / market.sigma
    present = np.concatenate([market.riders, market.drivers]) > 0
    ends = []
    for waits, sign in zip(bracket, (1, -1), strict=True):
        if waits.shape != allowed.shape or not np.isfinite(waits).all():
            return None
        demand = wants(market.shocks[0], wish - waits.clip(min=0), allowed, market.riders)
        supply = wants(market.shocks[1], (welcome + waits.clip(max=0)).T, allowed.T, market.drivers)
        log_matches = demand.log_amounts[allowed]
        excess = log_matches - supply.log_amounts.T[allowed]
        if not (sign * excess >= _rounding(market, allowed, log_matches)).all():
            return None
        singles = np.concatenate([demand.singles, supply.singles])[present]
        payoffs = np.concatenate([demand.payoffs, supply.payoffs])[present]
        ends.append(End(log_matches, waits[allowed], singles, payoffs))
    return ends


def _rounding(market: Market, allowed: Bools, logs: Floats) -> Floats:
    largest = max(market.alpha[allowed].max(initial=0), market.gamma[allowed].max(initial=0))
    return 2e-13 * (20 + np.abs(logs) + largest / market.sigma)


class _Side(NamedTuple):
    """One side's terms: its log amount in each pair, and then each type's log singles."""

    logs: Floats
    #: Sparse: each term's slopes in the pairs' utilities, and which type each term belongs to.
    slopes: Any
    owner: Ints
    payoffs: Floats
    curvature: float


def _side(shocks: Shocks, masses: Floats, who: Ints, partner: Ints, utilities: Floats) -> _Side:
    from scipy.sparse import block_diag, csr_array

    types = np.flatnonzero(masses > 0)
    pairs = [np.flatnonzero(who == each) for each in types]
    found = [
        shares_of(shocks, t, partner[p], utilities[p])
        for t, p in zip(types.tolist(), pairs, strict=True)
    ]
    terms = np.argsort(np.concatenate([[len(who) + at, *p] for at, p in enumerate(pairs)]))
    slopes = csr_array(block_diag([csr_array(each.slopes) for each in found]))
    owner = np.append(np.searchsorted(types, who), np.arange(len(types)))
    return _Side(
        np.concatenate([each.logs for each in found])[terms] + np.log(masses[types])[owner],
        slopes[terms][:, np.argsort(np.concatenate(pairs))],
        owner,
        np.array([each.best for each in found]),
        curvature(shocks, max(map(len, pairs))),
    )


def ends_around(market: Market, allowed: Bools, signed_waits: Floats) -> list[End] | None:
    """Bounds from one point's waits, the rider's less the driver's.

    The unknowns are the waits and each type's log total, and the equations are each pair's and
    each cut's. At a root the totals are the masses, so it is the equilibrium.
    """
    from scipy.sparse import csr_array, eye_array, hstack, vstack

    if signed_waits.shape != allowed.shape or not np.isfinite(signed_waits).all():
        return None
    (xs, ys), waits = np.nonzero(allowed), signed_waits[allowed]
    # The share of a change that falls on the rider: half at a kink.
    say = np.where(np.abs(waits) < 1e-11, 0.5, waits > 0)
    wish = market.alpha[allowed] / market.sigma - say * waits
    welcome = market.gamma[allowed] / market.sigma + (1 - say) * waits
    riders = _side(market.shocks[0], market.riders, xs, ys, wish)
    drivers = _side(market.shocks[1], market.drivers, ys, xs, welcome)
    logs, pairs, split = np.append(riders.logs, drivers.logs), len(xs), len(riders.logs)
    if not np.isfinite(logs).all():
        return None
    owner = np.append(riders.owner, len(riders.payoffs) + drivers.owner)
    types, terms = owner[-1] + 1, eye_array(len(logs), format="csr")
    of_waits = vstack([riders.slopes * -say, drivers.slopes * (1 - say)])
    slopes = hstack([of_waits, eye_array(types, format="csr")[owner]], format="csr")

    singles = np.r_[pairs:split, split + pairs : len(logs)]
    flows = np.append(np.arange(pairs), singles)
    masses = market.riders[market.riders > 0], market.drivers[market.drivers > 0]
    sums, rounding, of_flows = cut_sums(
        riders.owner[:pairs], drivers.owner[:pairs], logs[flows], *masses
    )
    of_pairs = terms[:pairs] - terms[split : split + pairs]
    weights = vstack([of_pairs, of_flows @ terms[flows]], format="csr")
    # Past a kink both sides lose alike, which is a further term.
    near = np.flatnonzero(np.abs(waits) < NEAR_KINK)
    of_kinks = vstack([riders.slopes, drivers.slopes], format="csr")[:, near]
    system = System(
        np.append(of_pairs @ logs, sums),
        np.append(np.zeros(pairs), rounding),
        hstack([weights, weights @ of_kinks], format="csr"),
        vstack([slopes, csr_array((len(near), pairs + types))], format="csr"),
    )
    sizes, kink_sizes, errors = abs(slopes), abs(of_kinks), _rounding(market, allowed, logs)

    def widest(radii: Floats) -> Floats:
        most = np.zeros(types)
        for first in (0, split):
            np.maximum.at(most, owner[first : first + pairs], radii[:pairs] + 1e-11)
        return most

    def spans(radii: Floats, turned: Floats) -> tuple[Floats, Floats]:
        """How far each term may move, and how far from its tangent."""
        linear = sizes @ radii + kink_sizes @ turned
        bend = max(riders.curvature, drivers.curvature) * widest(radii)[owner] ** 2
        off = errors + _SLOPE_ERROR * linear + bend
        return linear + off, off

    def stray(radii: Floats, kink_radii: Floats) -> Floats:
        turned = np.maximum(say * (radii[:pairs] - waits), (1 - say) * (radii[:pairs] + waits))
        if (np.delete(turned, near) > 0).any():
            return np.full(len(logs) + len(near), np.inf)
        span, off = spans(radii, turned[near].clip(min=0))
        return np.append(off + span**2, turned[near].clip(min=0))

    radii = enclosing_radii(system, csr_array((0, pairs + types)), stray)
    if radii is None:
        return None
    span, _ = spans(radii, radii[near] + 1e-11)
    payoffs = np.append(riders.payoffs, drivers.payoffs)
    return [
        End(
            logs[:pairs] + sign * span[:pairs],
            waits + sign * radii[:pairs],
            np.exp(logs + sign * span)[singles],
            payoffs + sign * widest(radii),
        )
        for sign in (-1, 1)
    ]
