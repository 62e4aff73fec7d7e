"""Checks a result against the paper's two definitions of stability."""

from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from matchsim.markets.common.arrays import Floats, Ints
from matchsim.markets.common.certificate import Certificate
from matchsim.markets.jit.kernels import kernel
from matchsim.markets.spatial import blocking
from matchsim.markets.spatial.decay import Curve, worth, worth_of_each
from matchsim.markets.spatial.market import Market
from matchsim.markets.spatial.results import Assignment, Result, Shares

#: Amounts may be off by this share of the greatest surplus that any pair in the market creates.
TOLERANCE = 1e-9
# Pairs per agent that the plain scan may try before halving takes over.
_SCAN_BUDGET = 64


def certify(market: Market, result: Result) -> Certificate:
    """Check both assignments, and that the shares are the two ends of the core.

    Without transfers, no pair may be closer than both are to their partners. With transfers, the
    shares at each end must split the matches' surplus and leave no pair a gain, which also proves
    the assignment optimal; and the chain of rivals must prove that no share can be lower.
    """
    sides = _sides(market)
    failures = _ntu_failures(market, sides, result.ntu), _tu_failures(market, sides, result)
    # Each check relies on those before it, so only the first failure of each outcome counts.
    return Certificate(tuple(filter(None, (next(each, None) for each in failures))))


def certify_ntu(market: Market, assignment: Assignment) -> Certificate:
    """Check that an assignment is stable without transfers."""
    failure = next(_ntu_failures(market, _sides(market), assignment), None)
    return Certificate((failure,) if failure else ())


class _Side(NamedTuple):
    name: str
    location: Floats
    order: Ints
    ascending: Floats
    #: Where its partners may stand: 1 is to the right, and -1 to the left.
    directions: tuple[int, ...]


def _sides(market: Market) -> tuple[_Side, _Side]:
    def side(name: str, location: Floats, ahead: int) -> _Side:
        order, directions = np.argsort(location), (ahead,) if market.one_way else (1, -1)
        return _Side(name, location, order, location[order], directions)

    sellers, buyers = np.split(market._ticks, [len(market.sellers)])
    return side("seller", sellers, 1), side("buyer", buyers, -1)


def _blocking_pair(
    market: Market, search: Callable[..., tuple[int, int]], sides: Sequence[_Side], *has: Floats
) -> str | None:
    """Run a search, given what each agent has, in each direction that the first side may trade."""
    for sign in sides[0].directions:
        rows = [
            blocking.Row(sign * side.ascending[::sign], amounts[side.order[::sign]])
            for side, amounts in zip(sides, has, strict=True)
        ]
        if (pair := search(*rows)) != blocking.NONE:
            ticks = rows[0].location[pair[0]], rows[1].location[pair[1]]
            here, there = sign * np.array(ticks) / market._ticks_per_unit
            return f"the {sides[0].name} at {here:.15g} and the {sides[1].name} at {there:.15g}"
    return None


def _infeasibility(market: Market, sides: tuple[_Side, _Side], matches: Assignment) -> str | None:
    sellers, buyers = sides
    for side, agents in ((sellers, matches.seller), (buyers, matches.buyer)):
        if agents.shape != (len(matches),) or agents.dtype.kind != "i":
            return f"the {side.name}s are not one whole number for each match"
        if np.any((agents < 0) | (agents >= len(side.location))):
            return f"a match names a {side.name} who does not exist"
        if np.any(np.bincount(agents) > 1):
            return f"a {side.name} is matched twice"
    offset = buyers.location[matches.buyer] - sellers.location[matches.seller]
    if market.one_way and np.any(offset < 0):
        return "a match runs against the direction of trade"
    distance = np.abs(offset)
    if np.any(distance > market._curve.reach):
        return "a match is beyond reach"
    if not (
        np.array_equal(matches.distance, distance / market._ticks_per_unit)
        and np.array_equal(matches.surplus, worth_of_each(distance, market._curve))
    ):
        return "a match's distance or surplus is misstated"
    return None


def _ntu_failures(market: Market, sides: tuple[_Side, _Side], matches: Assignment) -> Iterator[str]:
    if fault := _infeasibility(market, sides, matches):
        yield f"Without transfers, {fault}."
    sellers, buyers = sides
    seller_radius, buyer_radius = (np.full(len(side.location), np.inf) for side in sides)
    distance = np.abs(buyers.location[matches.buyer] - sellers.location[matches.seller])
    seller_radius[matches.seller] = buyer_radius[matches.buyer] = distance
    search = partial(blocking.closer_pair, reach=market._curve.reach)
    if pair := _blocking_pair(market, search, sides, seller_radius, buyer_radius):
        yield f"Without transfers, {pair} prefer each other."


def _tu_failures(market: Market, sides: tuple[_Side, _Side], result: Result) -> Iterator[str]:
    matches = result.tu
    if fault := _infeasibility(market, sides, matches):
        yield f"With transfers, {fault}."
    tolerance = _tolerance(market, *sides)

    def search(seekers: blocking.Row, others: blocking.Row) -> tuple[int, int]:
        question = seekers, others, market._curve, tolerance
        budget = _SCAN_BUDGET * float(len(seekers.has)) if market.shape.weakly_convex else np.inf
        found = blocking.richer_pair_by_scan(*question, budget)
        return blocking.richer_pair_by_halving(*question) if found == blocking.GAVE_UP else found

    sellers = sides[0], matches.seller, result.seller_shares
    buyers = sides[1], matches.buyer, result.buyer_shares
    for side, matched, shares in (sellers, buyers):
        if fault := _misshapen(shares, matched, len(side.location)):
            yield f"The {side.name}s' shares {fault}."
    for low, high in ((sellers, buyers), (buyers, sellers)):
        (poor, poor_matched, poor_shares), (rich, rich_matched, rich_shares) = low, high
        where = f"At the {rich.name}s' end of the core"
        least, most = poor_shares.least, rich_shares.most
        excess = least[poor_matched] + most[rich_matched] - matches.surplus
        if not np.all(np.abs(excess) <= tolerance):
            yield f"{where}, two partners' shares do not add up to their surplus."
        if pair := _blocking_pair(market, search, (rich, poor), most, least):
            yield f"{where}, {pair} gain by matching."
        partner, surplus = np.full(len(most), -1), np.zeros(len(most))
        partner[rich_matched], surplus[rich_matched] = poor_matched, matches.surplus
        rival, direction = poor_shares.rival.astype(np.int64, copy=False), sum(poor.directions)
        floor = _proven_floor(
            poor.location, rival, rich.location, partner, surplus, direction, market._curve
        )
        if not np.all(least <= floor + tolerance):
            yield f"{where}, nothing proves that a {poor.name}'s share could not be lower."


def _tolerance(market: Market, sellers: _Side, buyers: _Side) -> float:
    padded = np.concatenate(([-np.inf], buyers.ascending, [np.inf]))
    after = np.searchsorted(padded, sellers.ascending)
    closest = (padded[after] - sellers.ascending).min(initial=np.inf)
    if not market.one_way:
        closest = (sellers.ascending - padded[after - 1]).min(initial=closest)
    curve = market._curve
    # A surplus that is a small difference of large terms carries their rounding.
    terms = worth(0.0, curve) + curve.cost if curve.reach < np.inf else 0.0
    return max(TOLERANCE * max(worth(closest, curve), 1e-3 * terms), 1e-300)


def _misshapen(shares: Shares, matched: Ints, agents: int) -> str | None:
    if not shares.least.shape == shares.most.shape == shares.rival.shape == (agents,):
        return "are not one for each agent"
    if not np.all((shares.least >= 0) & (shares.least <= shares.most) & (shares.most < np.inf)):
        return "are negative, out of order or not numbers"
    if np.count_nonzero(shares.most) > np.count_nonzero(shares.most[matched]):
        return "pay someone who is single"
    return None


@kernel
def _proven_floor(
    location: Floats,
    rival: Ints,
    rival_location: Floats,
    rival_partner: Ints,
    rival_surplus: Floats,
    direction: int,
    curve: Curve,
) -> Floats:
    """What each agent gets at least, anywhere in the core, by its chain of rivals; NaN if broken.

    A rival keeps no more than its match's surplus less its partner's floor, and would offer the
    rest of what it can create with the agent.
    """
    floor = np.zeros(len(location))
    seen = np.zeros(len(location), np.bool_)
    chain = np.empty(len(location), np.int64)
    for start in range(len(location)):
        length, agent = 0, start
        while agent >= 0 and not seen[agent] and 0 <= rival[agent] < len(rival_location):
            seen[agent], floor[agent] = True, np.nan  # A chain that comes back proves nothing.
            chain[length] = agent
            length, agent = length + 1, rival_partner[rival[agent]]
        proven = floor[agent] if agent >= 0 else 0.0
        for place in range(length - 1, -1, -1):
            agent = chain[place]
            offset = rival_location[rival[agent]] - location[agent]
            together = worth(abs(offset), curve) if offset * direction >= 0 else np.nan
            proven = floor[agent] = together - (rival_surplus[rival[agent]] - proven)
    return floor
