"""Klumpp's examples and theorems, the latter on every market that fits on five sites."""

import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from itertools import combinations, product

import numpy as np

from experiments.claims.claim import Claim, Erratum, Paper, Studies, with_error
from matchsim.markets.spatial import (
    Assignment,
    Decay,
    Market,
    inside_out,
    optimum,
    solve,
    stable_assignments,
)
from matchsim.markets.spatial.solvers.line import line_up
from matchsim.markets.spatial.solvers.nesting import to_assignment

#: An assignment as the paper writes it: (seller, buyer) locations, in order.
Pairs = tuple[tuple[int, int], ...]

SITES = 5
LINEAR = Decay("linear", scale=4)
CONCAVE = Decay([1.05, 1, 0.9, 0.7])  # Example 2, which leaves u(0) open and never uses it.
CONVEX = Decay([10, 6, 3, 1])
STRONGLY_CONVEX = Decay([27, 9, 3, 1])
_SLACK = 1e-12


def _geometric(cost: float) -> Decay:
    """Example 5's (2/3)^d - cost."""
    return Decay("exponential", scale=1 / math.log(1.5), cost=cost)


def _pairs(market: Market, matches: Assignment) -> Pairs:
    ends = zip(market.sellers[matches.seller], market.buyers[matches.buyer], strict=True)
    return tuple(sorted((int(seller), int(buyer)) for seller, buyer in ends))


def _value(market: Market, seller: int, buyer: int) -> float:
    return 0.0 if market.one_way and buyer < seller else float(market.decay(buyer - seller))


def _totals(market: Market) -> dict[Pairs, float]:
    """Every assignment and its surplus, by brute force."""
    totals: dict[Pairs, float] = {(): 0.0}
    for seller in sorted(map(int, market.sellers)):
        offers = [(int(buyer), _value(market, seller, buyer)) for buyer in market.buyers]
        totals |= {
            (*pairs, (seller, buyer)): total + value
            for pairs, total in totals.items()
            for buyer, value in offers
            if value > 0 and all(buyer != taken for _, taken in pairs)
        }
    return totals


def _ntu(market: Market) -> set[Pairs]:
    return {_pairs(market, each) for each in stable_assignments(market)}


def _tu(market: Market) -> set[Pairs]:
    totals, best = _totals(market), optimum(market).total_surplus
    return {pairs for pairs, total in totals.items() if total >= best - _SLACK}


def _is_stable(market: Market, sellers: Iterable[float], buyers: Iterable[float]) -> bool:
    """Whether shares, in the market's order, leave no pair a gain."""
    agents = zip(market.sellers, sellers, strict=True), zip(market.buyers, buyers, strict=True)
    return all(
        own + other >= _value(market, seller, buyer) - _SLACK
        for (seller, own), (buyer, other) in product(*agents)
    )


def _is_dominated(market: Market, sellers: Sequence[float], buyers: Sequence[float]) -> bool:
    """Whether some assignment can pay everyone these shares, and someone more."""
    seller_share = dict(zip(market.sellers, sellers, strict=True))
    buyer_share = dict(zip(market.buyers, buyers, strict=True))
    owed = sum(sellers) + sum(buyers)
    for pairs, total in _totals(market).items():
        paid = [seller_share[seller] + buyer_share[buyer] for seller, buyer in pairs]
        affords = all(
            _value(market, *pair) >= due - _SLACK for pair, due in zip(pairs, paid, strict=True)
        )
        if affords and sum(paid) >= owed - _SLACK and total > owed + _SLACK:
            return True
    return False


def _cluster_lengths(market: Market, matches: Assignment) -> list[int]:
    ends = np.stack((market.sellers[matches.seller], market.buyers[matches.buyer]))
    return [int(np.ptp(ends[:, matches.cluster == k])) for k in range(matches.clusters)]


def _shown(assignments: Iterable[Pairs]) -> str:
    texts = (", ".join(f"({i}, {j})" for i, j in pairs) for pairs in sorted(assignments))
    return " and ".join(f"{{{text}}}" for text in texts)


def _same(where: str, what: str, paper: set[Pairs], ours: set[Pairs]) -> Claim:
    return Claim(where, what, _shown(paper), _shown(ours), paper == ours)


def _so(where: str, what: str, holds: bool) -> Claim:
    return Claim(where, what, "yes", "yes" if holds else "no", holds)


def examples() -> Iterator[Claim]:
    without, with_ = "Stable assignments without transfers", "Stable assignments with transfers"
    yield _same("Example 1", without, {((2, 1),), ((2, 3),)}, _ntu(Market([2], [1, 3], LINEAR)))

    market = Market([1, 2], [3, 4], CONCAVE)
    yield _same("Example 2", without, {((1, 4), (2, 3))}, _ntu(market))
    yield _same("Example 2", with_, {((1, 3), (2, 4))}, _tu(market))
    stable = _is_stable(market, [0.36, 0.54], [0.54, 0.36])
    yield _so("Example 2", "Shares (.36, .54) and (.54, .36) are stable", stable)
    dominated = _is_dominated(market, [0.35, 0.5], [0.5, 0.35])
    yield _so("Section 4.2", "An even split in Example 2 is inefficient", dominated)

    market = Market([1, 2], [2], LINEAR)
    half = float(LINEAR(1)) / 2
    holds = not _is_dominated(market, [half, 0], [half]) and ((1, 2),) not in _tu(market)
    yield _so("Example 3", "{(1, 2)} is efficient, yet not stable with transfers", holds)

    market = Market([1, 3], [2, 4], STRONGLY_CONVEX)
    beside, nested = ((1, 2), (3, 4)), ((1, 4), (3, 2))
    yield _same("Example 4", f"{without}, u = 27, 9, 3, 1", {beside, nested}, _ntu(market))
    yield _same("Example 4", with_, {beside}, _tu(market))

    market = Market([1, 4], [3, 6], _geometric(0.01))
    yield _same("Example 5", f"{without}, ε = 0.01", {((1, 6), (4, 3))}, _ntu(market))
    yield _same("Example 5", with_, {((1, 3), (4, 6))}, _tu(market))
    holds = market.shape.convex and not market.shape.strongly_convex
    yield _so("Example 5", "u is convex, but not strongly", holds)
    yield _figure_1()


def _figure_1() -> Claim:
    market = Market([1, 4, 3, 5, 9, 12, 14], [6, 2, 3, 5, 8, 15, 16], Decay())
    line = line_up(market)
    # The k-th seller is matched with the k-th buyer.
    partner = np.argsort(line.agent)[(line.agent + 7) % 14]
    lengths = _cluster_lengths(market, to_assignment(market, line, partner))
    ours = ", ".join(map(str, lengths))
    return Claim("Figure 1", "Lengths of the clusters", "5, 1, 4", ours, lengths == [5, 1, 4])


def _always(
    where: str, what: str, decay: Decay, one_way: bool, holds: Callable[[Market], bool]
) -> Claim:
    sides = [each for size in range(1, SITES + 1) for each in combinations(range(SITES), size)]
    verdicts = [holds(Market(*both, decay, one_way=one_way)) for both in product(sides, sides)]
    values = ", ".join(f"{value:g}" for value in decay(np.arange(4)))
    remark = f"Every market on {SITES} sites, with u = {values}."
    ours = f"in {sum(verdicts)} of {len(verdicts)}"
    return Claim(where, what, "always", ours, all(verdicts), remark)


def _nests_within_reach(market: Market) -> bool:
    for matches in stable_assignments(market):
        spans = combinations(sorted(map(sorted, _pairs(market, matches))), 2)
        overlap = any(a <= c <= b <= d for (a, b), (c, d) in spans)
        if overlap or max(_cluster_lengths(market, matches), default=0) > market.decay.reach:
            return False
    return True


def _midpoint(market: Market) -> tuple[list[float], list[float]]:
    result = solve(market)
    return result.seller_shares.midpoint.tolist(), result.buyer_shares.midpoint.tolist()


def theorems() -> Iterator[Claim]:
    what = "Without transfers, clusters are nested and no longer than the reach"
    yield _always("Theorem 1", what, CONCAVE, False, _nests_within_reach)
    yield _theorem_2()
    what = "Stable shares are efficient"
    yield _always("Theorem 3", what, CONCAVE, False, lambda m: not _is_dominated(m, *_midpoint(m)))
    what = "Under strong convexity, what is stable with transfers is stable without"
    yield _always("Theorem 4", what, STRONGLY_CONVEX, False, lambda m: _tu(m) <= _ntu(m))
    what = "One-way and convex: one stable assignment, the same with and without transfers"
    yield _always("Theorem 5", what, CONVEX, True, lambda m: _tu(m) == _ntu(m) and len(_tu(m)) == 1)
    what = "One-way and convex: the outside-in shares are stable"
    yield _always("Theorem 6", what, CONVEX, True, lambda m: _is_stable(m, *_midpoint(m)))


def _theorem_2() -> Claim:
    decay, sizes = Decay([10, 9]), range(1, 201)
    runs = (Market(np.arange(size), np.arange(size) + 1, decay) for size in sizes)
    longest = max(max(_cluster_lengths(market, optimum(market))) for market in runs)
    bound = round(float(decay(0) / (decay(0) - decay(1)) + 1) * decay.reach)
    return Claim(
        "Theorem 2",
        "With transfers, the length of a cluster is bounded whatever the market",
        f"at most {bound}, by the proof",
        str(longest),
        longest <= bound,
        f"Sellers at 0 to n − 1 and buyers at 1 to n, for n up to {sizes[-1]}, with u = 10, 9.",
    )


def claims(studies: Studies) -> Iterator[Claim]:
    yield from examples()
    yield from theorems()
    runs = studies("spatial").runs.query("status == 'certified' and trade == 'one_way'")
    convex = runs["convex"].astype(bool)
    ratios = runs.loc[convex, "welfare_ratio"]
    balanced = runs.loc[(runs["decay"] == "power_cost") & (runs["theta"] == 1), "welfare_ratio"]
    yield Claim(
        "Theorem 5",
        "One-way and convex: surplus without ÷ with transfers, in large random markets",
        "1",
        with_error(ratios.mean(), ratios.sem(), 4),
        len(ratios) > 0 and bool(np.allclose(ratios, 1, rtol=0, atol=1e-9)),
        f"{len(ratios):,} runs, each certified optimal by its shares.",
    )
    yield Claim(
        "Section 4.4",
        "One-way but concave: the same ratio, at θ = 1",
        "may be below 1",
        with_error(balanced.mean(), balanced.sem(), 4),
        bool(balanced.mean() < 1 - 2 * balanced.sem()),
    )


def errata() -> Iterator[Erratum]:
    market = Market([1, 2], [3, 4], CONCAVE)
    yield Erratum(
        "Example 2",
        "The two inequalities belong to the pairs (1, 3) and (2, 4), not (1, 4) and (2, 3).",
        f"Those create {optimum(market).total_surplus:g} together, against "
        f"{inside_out(market).total_surplus:g}, so the conclusion stands.",
    )
    even, uneven = (
        "dominated" if _is_dominated(market, *shares) else "not dominated"
        for shares in (([0.35, 0.5], [0.5, 0.35]), ([0.35, 0.95], [0.05, 0.35]))
    )
    yield Erratum(
        "Section 4.2",
        "Efficiency depends on the shares too, not on the assignment alone. We compare totals.",
        f"Example 2's assignment {{(1, 4), (2, 3)}} is {even} at an even split, and {uneven} when "
        "its sellers get .35 and .95.",
    )
    market = Market([1, 2, 3, 4], [2, 3, 4, 5], Decay([100, 99, 50]))
    yield Erratum(
        "Section 3.2",
        "A cluster may link two matches through one other only, which gives no partition once four "
        "overlap in a chain. We take connected components.",
        f"With u = 100, 99, 50, sellers at 1 to 4 and buyers at 2 to 5, the optimum is "
        f"{_shown(_tu(market))}.",
    )
    market = Market([1, 3], [2, 4], Decay([3, 1]))
    yield Erratum(
        "Example 4",
        "It needs a reach of 3 or more, not just strong convexity.",
        f"With u = 3, 1 the stable assignments are {_shown(_ntu(market))}.",
    )
    near, nearer = (Market([1, 4], [3, 6], _geometric(cost)) for cost in (0.15, 0.25))
    yield Erratum(
        "Example 5",
        "Its claim without transfers needs a reach of 5 or more, and that with transfers ε < 2/9.",
        f"At ε = 0.15 the stable assignment without transfers is {_shown(_ntu(near))}; at ε = 0.25 "
        f"the one with transfers is {_shown(_tu(nearer))}.",
    )
    yield Erratum(
        "Section 3.1",
        "Before Example 1, 'TU-stable' means NTU-stable. Buyer j declines seller i for a seller k "
        "who is closer to j than i is; the printed inequality has the distance from i to k.",
    )
    yield Erratum(
        "Section 5",
        "In equation (3), w_B(i) should be w_B(j). In footnote 13, (9, 5) should be (9, 15). Rule "
        "(ii) for an edge omits j″ < j, which does no harm in a nested cluster.",
    )


PAPERS = (
    Paper('Klumpp, "Two-Sided Matching with Spatially Differentiated Agents"', claims, errata),
)
