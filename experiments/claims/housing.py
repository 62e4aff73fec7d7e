"""Caplin and Leahy, and Alkan. Neither prints an example, so theorems meet seeded markets."""

import math
from collections import Counter
from collections.abc import Iterable, Iterator
from functools import partial
from itertools import chain, product

import numpy as np
from numpy.typing import ArrayLike

from experiments.claims.claim import Claim, Erratum, Paper, Studies
from experiments.claims.housing_enumeration import (
    allocations,
    ga_structures,
    is_envy_free,
    meets_theorem_2,
    subsets,
)
from matchsim.markets import housing
from matchsim.markets.housing import Equilibrium, Market, PiecewiseMarket
from matchsim.markets.housing.analysis.pivots import STEPS, pivots
from matchsim.markets.housing.solvers.alkan import Alkan

MARKETS = 60
_LIES = 6


def smooth(seed: int, utility: str, size: int = 8) -> Market:
    """A common quality, one buyer too many, and ties in every other market."""
    generator = np.random.default_rng(seed)
    values = 0.6 * generator.random(size) + 0.2 * generator.random((size + 1, size))
    wealth = generator.uniform(2, 5, size + 1)
    if seed % 2:
        values, wealth = values.round(1), wealth.round()
    return Market(values, wealth, utility=utility)


def kinked(seed: int, *, exact: bool = True, two_sided: bool = False) -> PiecewiseMarket:
    """Four a side, with three knots a pair at small whole numbers."""
    steps = np.random.default_rng(seed).integers(1, 4, (3, 4, 4, 3)).cumsum(axis=-1)
    prices, falls, rises = steps.reshape(3, -1)
    buyers, houses, _ = np.indices((4, 4, 3)).reshape(3, -1)
    sellers = rises - 3 if two_sided else None
    return PiecewiseMarket(buyers, houses, prices, 6 - falls, seller_utilities=sellers, exact=exact)


def caplin_leahy(studies: Studies | None = None) -> Iterator[Claim]:
    seeds = range(MARKETS)
    for size, paper, exponent in ((10, 8.5, 15), (1000, 9, 3609)):
        forests = (
            sum(math.comb(size, k) * k * size ** (size - k) for k in range(1, size + 1)) // size
        )
        digits = math.log10(math.factorial(size) * forests)
        ours = f"{10 ** (digits % 1):.2f}e{int(digits)}"
        close = 0 <= digits - exponent - math.log10(paper) < 0.05
        remark = "" if close else "The paper's own formula gives far more."
        what = f"GA-structures with {size:,} a side"
        yield Claim("Section 4", what, f"more than {paper}e{exponent}", ours, close, remark)

    yield from _characterisations()

    logs = [smooth(seed, "log") for seed in seeds]
    results = [housing.solve(market, algorithm="game") for market in logs]
    others = [housing.solve(market, algorithm="alkan") for market in logs]
    what = "GAME ends at the minimum prices (log utility, against Alkan's method)"
    same = (_same(a.minimum, b.minimum) for a, b in zip(results, others, strict=True))
    yield _always("Theorem 4", what, same, remark="Half have ties, which Assumption G excludes.")
    same = (_same(a.maximum, b.maximum) for a, b in zip(results, others, strict=True))
    yield _always("Section 7.1", "The dual gives the maximum prices", same)

    for where, utility in (("Section 6.1.1", "linear"), ("Section 6.1.2", "exponential")):
        counts = [_steps(smooth(seed, utility, 30)) for seed in seeds]
        what = f"No Switches: {utility} utility never reparents or rotates"
        yield _always(where, what, (not count["reparent"] + count["rotate"] for count in counts))
    rotations = sum(_steps(smooth(seed, "log", 30))["rotate"] for seed in seeds)
    yield _always(
        "Section 6.2",
        "With log utility, no stage returns to an earlier allocation",
        (not revisits(smooth(seed, "log", 30)) for seed in seeds),
        remark=f"They hold {rotations} rotations in all.",
    )
    what = "With log utility, a price passes on at the rate exp(h_k − h_k+1)"
    yield _always("Equation 6.4", what, map(_passes_through, logs[::2]))

    generator, fixed = np.random.default_rng(0), []
    for market, result in zip(logs, results, strict=True):
        point = housing.sample(market, result, 1, generator)[0]
        again = housing.minimum(market.with_reserves(point.prices))
        fixed.append(housing.certify_equilibrium(market, point).ok and _same(point, again))
    what = "Reserves between the extremes give an equilibrium, which is then its own minimum"
    yield _always("Theorem 6", what, fixed)


def _characterisations() -> Iterator[Claim]:
    """Theorems 2 and 3 by enumeration, which uses neither GAME nor the certificate."""
    by_sets, by_forests, vectors, structures = [], [], 0, 0
    for seed in range(MARKETS // 3):
        market = smooth(seed, "log", 3)
        result = housing.solve(market, algorithm="alkan")
        least = partial(np.allclose, result.minimum.prices, rtol=0, atol=1e-9)
        generated = list(ga_structures(market))
        content = [point.prices for point in generated if is_envy_free(market, point)]
        by_forests.append(bool(content) and all(map(least, content)))
        tried = np.unique([point.prices for point in (*generated, result.maximum)], axis=0)
        verdicts = [meets_theorem_2(market, prices) for prices in tried]
        by_sets.append(any(verdicts) and verdicts == list(map(least, tried)))
        vectors, structures = vectors + len(tried), structures + len(generated)
    what = "Two conditions on sets of buyers and houses hold at the minimum prices, and only there"
    remark = f"Every set, at {vectors:,} price vectors, against Alkan's method; log utility."
    yield _always("Theorem 2", what, by_sets, remark=remark)
    what = "Some GA-structure leaves nobody envious, and each that does gives the minimum prices"
    remark = f"All {structures:,} structures that generate prices, in the same markets."
    yield _always("Theorem 3", what, by_forests, remark=remark)


def caplin_leahy_errata() -> Iterator[Erratum]:
    auction = Market([[3.0], [5.0]], utility="linear")
    log = pivots(auction, housing.minimum(auction))
    *_, grown, last = (list(STEPS)[step] for step in log.step)
    price = housing.minimum(auction).prices[0]
    yield Erratum(
        "Case 1 and Lemma 1",
        "The good that ends a stage may be a buyer's own outside option. The proof assumes a "
        "house, and for a trivial path the printed update adds an edge into a null good.",
        f"With one house and values 3 and 5, the last step is `{last}`, at price {price:g}.",
    )
    yield Erratum(
        "Case 2",
        "It replaces the edge into the target, but a house that is sold at its reserve has none, "
        "so the set of roots does change.",
        f"In the same market, the step `{grown}` reaches the house at price {log.price[-2]:g}.",
    )
    yield Erratum("Theorem 2", "B must not be empty: the empty set has no neighbours.")
    yield Erratum("Proof of Theorem 1", "It announces three cases; the June 2009 draft treats one.")
    yield Erratum("Section 4", "n!/(n − m!) should read n!/(n − m)!.")
    yield Erratum("Theorem 5", "It writes utility as ln h + ln c, where (6.2) has h + ln c.")
    bounded = Market([[2.0, 0.0]], 1.0, utility="crra")
    best = bounded.utilities(housing.minimum(bounded))[0]
    subsidised = bounded.utilities(Equilibrium(np.array([0.0, -1e6]), np.array([1])))[0]
    yield Erratum(
        "Section 7.1",
        "The price that gives a buyer some utility need not exist if utility is bounded above.",
        f"With γ = 2, wealth 1 and values 2 and 0, the first house gives {best:g}. The second "
        f"gives {subsidised:.6f} at a price of minus a million, and never reaches 0.",
    )
    single = Market([[5.0]], utility="linear")
    raised = housing.minimum(single.with_reserves(np.array([5.0])))
    verdict = "is" if housing.certify_equilibrium(single, raised) else "is not"
    yield Erratum(
        "Section 7",
        "Theorem 6 holds for prices only. The allocation found with raised reserves can leave a "
        "house unsold above its true reserve, and needs the repair in the theorem's proof. The "
        "same goes for running the dual with the minimum prices as reserves.",
        f"With one value of 5 and the reserve raised to 5, {len(raised.trades[0])} houses sell, "
        f"which {verdict} an equilibrium at reserve 0.",
    )


def alkan(studies: Studies | None = None) -> Iterator[Claim]:
    markets = [kinked(seed) for seed in range(MARKETS)]
    runs = [Alkan(market) for market in markets]
    found = [run.basic_price() for run in runs]
    ascent = max(run.steps for run in runs)
    yield _always(
        "Theorems 1 and 2",
        "The Basic-price algorithm ends at an equilibrium",
        map(bool, map(housing.certify_equilibrium, markets, found)),
        remark=f"In exact arithmetic, within {ascent} steps at 4 a side.",
    )
    results = [housing.solve(market, algorithm="game") for market in markets]
    lowest = [[start, *run.descent()][-1] for start, run in zip(found, runs, strict=True)]
    ends = zip(lowest, results, strict=True)
    same = ((end.prices == result.minimum.prices).all() for end, result in ends)
    what = "The Minimum Price algorithm ends at the minimum (against GAME, exactly)"
    yield _always("Theorem 4", what, same)

    generator, paths = np.random.default_rng(0), []
    for market, result in zip(markets[::4], results[::4], strict=True):
        for start in (result.maximum, *housing.sample(market, result, 2, generator)):
            corners = descent_from(market, start)
            arrives = (corners[-1].prices == result.minimum.prices).all()
            paths.append(arrives and all(map(partial(joined, market), corners, corners[1:])))
    yield _always(
        "Theorem 3",
        "A path of equilibria leads from any equilibrium to the minimum",
        paths,
        "starting points",
        "For piecewise-linear utility, exactly. No stretch of a path passes a kink, and one "
        "allocation clears both its ends, so all of it. For other utility, see the errata.",
    )
    at_least, at_most = (
        [group_gains_by_lying(seed, end) for seed in range(MARKETS // 3)]
        for end in ("minimum", "maximum")
    )
    yield _always(
        "Section 6",
        "At the minimum prices, no group of buyers can all gain by false reports",
        (not gains for gains in at_least),
        remark=f"Every group of the 5 buyers tries {_LIES} joint lies. At the maximum prices, the "
        f"same lies pay in {sum(at_most)} of the markets.",
    )
    both = (kinked(seed, two_sided=True) for seed in range(MARKETS // 2))
    solved = (housing.certify(each, housing.solve(each, algorithm="alkan")).ok for each in both)
    yield _always("Section 7", "The method extends to sellers who mind who buys", solved)
    flats = (kinked(seed, exact=False) for seed in range(MARKETS))
    fair = (housing.certify_rent(flat, 10, housing.divide_rent(flat, 10)).ok for flat in flats)
    yield _always("Section 7", "An envy-free division of a sum of money exists", fair)


def alkan_errata() -> Iterator[Erratum]:
    yield Erratum("Section 2", "T₀ in the demand graph should read 0.")
    yield Erratum("Lemma 3", "The direction is r_j = exp(−ρ_j).")
    values = np.array([[5.0, 1.0], [4.0, 2.0]])
    far = housing.minimum(Market(values, utility="linear")).prices + 1000
    utility = values - far
    competitive = (utility.diagonal() == utility.max(axis=1)).all()
    yield Erratum(
        "Section 4",
        "The greatest competitive step can be infinite. Stop when the lowest price reaches 0. "
        "Leave pairs outside Q(p) out of the direction problem, too: at a large finite weight, a "
        "basic solution may rest on one.",
        f"With linear values (5, 1) and (4, 2), the prices {_listed(far)} along the direction "
        f"(1, 1) are {'still' if competitive else 'not'} competitive.",
    )
    slopes, direction = np.array([3, 1]), np.array([1, 10])
    yield Erratum(
        "Lemma 5",
        "The inequality needs the slopes, not their logarithms.",
        f"With slopes {_listed(slopes)} and r = {_listed(direction)}, it compares "
        f"{_listed((np.log(slopes) * direction).round(2))} and keeps the first object, although "
        f"the buyer's gains are {_listed(slopes * direction)}.",
    )
    yield Erratum(
        "Theorem 3",
        "The passage to general utility is incomplete: a limit of path-connected sets need not be "
        "path-connected. Caplin and Leahy's Theorem 6 closes the gap, since it makes the set a "
        "continuous image of a box.",
    )
    pair = Market([[1.0, 0.0], [1.0, 3.0]], utility="linear")
    verdict = "are" if housing.find_allocation(pair, [0, 2]) is not None else "are not"
    yield Erratum(
        "Lemma 6",
        "An alternating path counts in one direction only: from a free object through its holder.",
        f"With linear values (1, 0) and (1, 3), the prices (0, 2) {verdict} an equilibrium in "
        "which the second holder also demands the free object; yet the minimum is "
        f"{_listed(housing.minimum(pair).prices)}.",
    )
    single = housing.solve(Market([[5.0]], utility="linear"), algorithm="alkan")
    yield Erratum(
        "Section 6",
        "The descent must also stop at a kink, and when a price reaches 0.",
        f"With one buyer and one object, no new pair ever joins the demand graph, yet the price "
        f"must stop at {single.minimum.prices[0]:g}.",
    )


def revisits(market: Market) -> bool:
    """Replay GAME's steps, and say whether a stage meets the same allocation twice."""
    house_of, parent, seen = [-1] * market.shape[0], {}, set()
    for newcomer, step, buyer, house, _ in pivots(market, housing.minimum(market)):
        kind, top = list(STEPS)[step], house
        if kind in ("grow", "reparent"):
            parent[house] = buyer
            continue
        seen.add((newcomer, *house_of))
        while True:
            house_of[buyer], house = house, house_of[buyer]
            if house == (top if kind == "rotate" else -1):
                break
            parent[house], buyer = buyer, parent[house]
        if kind == "rotate" and (newcomer, *house_of) in seen:
            return True
    return False


def _always(
    where: str, what: str, holds: Iterable[bool], cases: str = "markets", remark: str = ""
) -> Claim:
    verdicts = list(holds)
    ours = f"{sum(verdicts):,} of {len(verdicts):,} {cases}"
    return Claim(where, what, "always", ours, bool(verdicts) and all(verdicts), remark)


def _same(first: Equilibrium, second: Equilibrium) -> bool:
    return np.allclose(first.prices, second.prices, rtol=0, atol=1e-9)


def _steps(market: Market) -> Counter[str]:
    return Counter(np.array(list(STEPS))[pivots(market, housing.minimum(market)).step].tolist())


def _passes_through(market: Market) -> bool:
    trees = housing.forest(market, housing.minimum(market))
    houses = np.flatnonzero(trees.parent >= 0)
    values = market.values[trees.supporter[houses]]
    rows = np.arange(len(houses))
    rates = np.exp(values[rows, trees.parent[houses]] - values[rows, houses])
    return np.allclose(trees.to_parent[houses], rates)


def descent_from(market: PiecewiseMarket, start: Equilibrium) -> list[Equilibrium]:
    """The corners of the Minimum Price algorithm's path, in a square market with no reserves."""
    house_of = start.house_of.copy()
    house_of[house_of < 0] = np.flatnonzero(start.buyer_of < 0)
    run = Alkan(market)
    run.prices, run.house_of = start.prices, house_of.tolist()
    return [start, *run.descent()]


def joined(market: PiecewiseMarket, high: Equilibrium, low: Equilibrium) -> bool:
    """Whether all prices on a straight line are equilibria, as linear inequalities show."""
    kinks = 1 + np.flatnonzero(market.pairs[2:] == market.pairs[:-2])
    houses, prices = market.pairs[kinks] % market.shape[1], market.knot_price[kinks]
    if ((low.prices[houses] < prices) & (prices < high.prices[houses])).any():
        return False
    return any(
        all(
            housing.certify_equilibrium(market, Equilibrium(end.prices, house_of))
            for end in (low, high)
        )
        for house_of in chain([low.house_of, high.house_of], allocations(market.shape))
    )


def group_gains_by_lying(seed: int, end: str) -> bool:
    """Groups shade their values, overstate them, or misstate values and wealth at random."""
    truth, generator = smooth(seed, "log", 4), np.random.default_rng([seed, 1])
    honest = truth.utilities(getattr(housing.solve(truth), end))
    for group, lie in product(subsets(range(truth.shape[0])), range(_LIES)):
        values, wealth = truth.values.copy(), truth.wealth.copy()
        if lie < 3:
            values[group] *= (0.5, 0.9, 1.2)[lie]
        else:
            values[group] += generator.normal(0, 0.2, values[group].shape)
            wealth[group] *= generator.uniform(0.7, 1.4, len(group))
        outcome = getattr(housing.solve(Market(values, wealth)), end)
        if (truth.utilities(outcome) > honest + 1e-9)[group].all():
            return True
    return False


def _listed(numbers: ArrayLike) -> str:
    return f"({', '.join(f'{number:g}' for number in np.ravel(numbers))})"


PAPERS = (
    Paper(
        'Caplin and Leahy, "Modeling House Values: Extremal Equilibria in Allocation Markets with '
        'Non-Transferable Utility"',
        caplin_leahy,
        caplin_leahy_errata,
    ),
    Paper('Alkan, "Existence and Computation of Matching Equilibria"', alkan, alkan_errata),
)
