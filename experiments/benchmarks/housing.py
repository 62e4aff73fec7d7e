"""GAME beside SciPy's assignment solver, HiGHS and an ε-auction."""

import time
import tracemalloc
from collections.abc import Callable, Iterator
from functools import partial
from itertools import product

import numpy as np
from scipy import sparse
from scipy.optimize import linear_sum_assignment, linprog

from experiments.benchmarks.harness import Figures, Target, cpu_seconds, ratio
from matchsim.markets.common.arrays import Floats, Ints
from matchsim.markets.housing import Market, certify, minimum, solve
from matchsim.markets.jit.kernels import kernel

SIZES = (100, 300, 1000)
KINDS = ("independent", "common")
FAMILIES = ("linear", "exponential", "log", "crra")
_HIGHS_SECONDS = 30
_MARKETS = (
    "Square markets with wealth uniform on 2 to 5. Independent values are 0.8 U; common ones are "
    "0.8 (quality + 0.05 U), with quality and U uniform on 0 to 1."
)


def measure() -> Iterator[Figures]:
    for family in FAMILIES:
        solve(_market(*draw("common", 40), family))
    assignment_prices(draw("common", 40)[0])
    _auction(np.ones((2, 2)), np.ones((2, 2)), 0.1)
    yield _minimum_prices()
    yield _maximum_prices()
    yield _linear_programme()
    yield _auctions()
    yield _memory()


def draw(kind: str, size: int, seed: int = 0) -> tuple[Floats, Floats]:
    generator = np.random.default_rng([size, seed])
    values = generator.random((size, size))
    if kind == "common":
        values = generator.random(size) + 0.05 * values
    return 0.8 * values, generator.uniform(2, 5, size)


def assignment_prices(values: Floats, transposed: bool = False) -> Floats:
    """The peer: the minimum prices of a linear market in which everybody buys."""
    if transposed:
        house_of = np.argsort(linear_sum_assignment(values.T, maximize=True)[1])
    else:
        house_of = linear_sum_assignment(values, maximize=True)[1]
    return _shortest_paths(values, house_of)


def _minimum_prices() -> Figures:
    rows, costs = [], {}
    for kind, size in product(KINDS, SIZES):
        # Several markets in turn, or the processor learns the branches of a small one by heart.
        markets = [draw(kind, size, seed) for seed in range(SIZES[-1] // size)]
        for values, wealth in markets:
            _agree(assignment_prices(values), _least(values, wealth, "linear"))
        methods = [partial(_peer, transposed=flip) for flip in (False, True)]
        methods += [partial(_least, family=family) for family in FAMILIES]
        times = _side_by_side(*(partial(_on_each, method, markets) for method in methods))
        unit, flipped, *ours = np.array(times) / len(markets)
        costs[kind, size] = dict(zip(FAMILIES, np.array(ours) / unit, strict=True))
        shown = map(ratio, (flipped / unit, *costs[kind, size].values()))
        rows.append((kind, f"{size:,}", f"{1e3 * unit:,.2f}", *shown))

    def worst(family: str) -> float:
        return max(costs[key][family] for key in product(KINDS, SIZES))

    return Figures(
        "Minimum prices with wealth effects",
        f"{_MARKETS} The unit is SciPy's `linear_sum_assignment` plus compiled shortest paths on "
        "the linear market with the same values. Our times start from the raw arrays, and leave "
        "out the certificate. Each is a mean over 10, 3 or 1 markets.",
        (
            "Values",
            "A side",
            "Unit, ms",
            "SciPy, transposed",
            "Linear",
            "Exponential",
            "Log",
            "CRRA",
        ),
        rows,
        [
            Target.at_most("Linear utility, worst case", 1.2, worst("linear")),
            Target.at_most("Log utility, worst case", 1.3, worst("log")),
            Target.at_most("CRRA, worst case", 5, worst("crra")),
        ],
    )


def _maximum_prices() -> Figures:
    rows, worst = [], 0.0
    for kind, size in product(KINDS, SIZES):
        values, wealth = draw(kind, size)
        extra = []
        for family in FAMILIES:
            least, both = _side_by_side(
                partial(_least, values, wealth, family), partial(_both, values, wealth, family)
            )
            extra.append(max(both / least - 1, 0))
        worst = max(worst, *extra)
        market = _market(values, wealth, "log")
        check = partial(certify, market, solve(market))
        if not (verdict := check()):
            raise AssertionError(verdict.message)
        rows.append((kind, f"{size:,}", *map(ratio, extra), f"{1e3 * cpu_seconds(check, 0.1):.1f}"))
    return Figures(
        "Maximum prices, from the minimum",
        "The time that the maximum adds, over the time of the minimum.",
        ("Values", "A side", "Linear", "Exponential", "Log", "CRRA", "Both certificates (log), ms"),
        rows,
        [Target.at_most("Maximum over minimum, worst case", 3, worst)],
    )


def _linear_programme() -> Figures:
    rows, gains = [], []
    for kind, size in product(KINDS, SIZES):
        values, wealth = draw(kind, size)
        game = partial(_least, values, wealth, "linear", "game")
        ones, identity = np.ones((1, size)), sparse.eye_array(size)
        sums = sparse.vstack([sparse.kron(identity, ones), sparse.kron(ones, identity)])
        # A little extra supply of every house makes the duals the minimum prices.
        supply = np.append(np.ones(size), np.full(size, 1 + 0.5 / size))
        start = time.process_time()
        answer = linprog(-values.ravel(), sums, supply, options={"time_limit": _HIGHS_SECONDS})
        theirs, ours = time.process_time() - start, cpu_seconds(game)
        if answer.success:
            _agree(-answer.ineqlin.marginals[size:], game())
        over = "" if answer.success else "over "
        gains += [theirs / ours] if answer.success else []
        times = f"{1e3 * ours:,.2f}", f"{over}{1e3 * theirs:,.0f}", over + ratio(theirs / ours)
        rows.append((kind, f"{size:,}", *times))
    return Figures(
        "GAME against a linear programme",
        f"Linear utility, `algorithm: game`. HiGHS is stopped after {_HIGHS_SECONDS} seconds; "
        "such a row is only a lower bound, and is left out of the target.",
        ("Values", "A side", "GAME, ms", "HiGHS, ms", "GAME is faster by"),
        rows,
        [Target.at_least("GAME against HiGHS, worst case that HiGHS finished", 10, min(gains))],
    )


def _auctions() -> Figures:
    rows = []
    for kind, size in product(KINDS, SIZES):
        values, wealth = draw(kind, size)
        game = partial(_least, values, wealth, "log")
        exact, ours = game(), cpu_seconds(game)
        row = [kind, f"{size:,}", f"{1e3 * ours:,.2f}"]
        for share in (1e-3, 1e-4):
            start = time.process_time()
            prices = _auction(
                wealth[:, None] * np.expm1(values), np.exp(values), share * exact.max()
            )
            row.append(ratio((time.process_time() - start) / ours))
            row.append(f"{np.abs(prices - exact).max() / exact.max():.2%}")
        rows.append(row)
    return Figures(
        "GAME against an ε-auction",
        "Log utility. The auction is Demange, Gale and Sotomayor's, compiled. Its bid step ε and "
        "its worst error are shares of the top price; its time is over GAME's, which is certified.",
        ("Values", "A side", "GAME, ms", "Time, ε = 0.1%", "Error", "Time, ε = 0.01%", "Error"),
        rows,
    )


def _memory() -> Figures:
    values, wealth = draw("independent", SIZES[-1])
    arrays = []
    for family in FAMILIES:
        tracemalloc.start()
        market = _market(values, wealth, family)
        certify(market, solve(market))
        arrays.append(tracemalloc.get_traced_memory()[1] / values.nbytes)
        tracemalloc.stop()
    return Figures(
        "Memory of a housing market",
        f"Peak allocation to build, solve and certify {SIZES[-1]:,} a side, in arrays of buyers by "
        "houses.",
        ("Linear", "Exponential", "Log", "CRRA"),
        [[f"{count:.1f}" for count in arrays]],
        [Target.at_most("Peak memory, worst family", 8, max(arrays), unit=" arrays")],
    )


def _market(values: Floats, wealth: Floats, family: str) -> Market:
    return Market(values, None if family == "linear" else wealth, utility=family)


def _least(values: Floats, wealth: Floats, family: str, algorithm: str = "auto") -> Floats:
    return minimum(_market(values, wealth, family), algorithm=algorithm).prices


def _peer(values: Floats, wealth: Floats, transposed: bool) -> Floats:
    return assignment_prices(values, transposed)


def _on_each(method: Callable[..., object], markets: list[tuple[Floats, Floats]]) -> None:
    for values, wealth in markets:
        method(values, wealth)


def _both(values: Floats, wealth: Floats, family: str) -> None:
    solve(_market(values, wealth, family))


def _side_by_side(*works: Callable[[], object]) -> list[float]:
    """Least CPU times, taken in turns so that a busy moment does not fall on one alone."""
    turns = [[cpu_seconds(work, 0.02) for work in works] for _ in range(4)]
    return [min(seconds) for seconds in zip(*turns, strict=True)]


def _agree(theirs: Floats, ours: Floats) -> None:
    np.testing.assert_allclose(theirs, ours, atol=1e-6)


@kernel
def _shortest_paths(values: Floats, house_of: Ints) -> Floats:
    """Bellman and Ford's method, which looks again only at buyers whose price has risen."""
    prices, seen = np.zeros(len(house_of)), np.full(len(house_of), -1.0)
    changed = True
    while changed:
        changed = False
        for buyer, own in enumerate(house_of):
            if prices[own] > seen[buyer] + 1e-13:
                changed, seen[buyer] = True, prices[own]
                utility = values[buyer, own] - prices[own]
                for house in range(len(prices)):
                    prices[house] = max(prices[house], values[buyer, house] - utility)
    return prices


@kernel
def _auction(height: Floats, slope: Floats, step: float) -> Floats:
    """A buyer takes their best house, and a house that is taken then asks one step more."""
    buyers, houses = height.shape
    asking, holder = np.zeros(houses), np.full(houses, -1)
    for newcomer in range(buyers):
        buyer = newcomer
        while buyer >= 0:
            best, most = -1, 0.0
            for house in range(houses):
                utility = height[buyer, house] - slope[buyer, house] * asking[house]
                if utility > most:
                    best, most = house, utility
            if best < 0:
                break
            asking[best] += step
            holder[best], buyer = buyer, holder[best]
    return np.maximum(asking - step, 0.0)
