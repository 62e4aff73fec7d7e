"""Rationing by waiting beside the ``mec`` and ``matching`` packages, and beside plain sweeps."""

import sys
import time
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any, TypeVar

import numpy as np

from experiments.benchmarks.harness import Figures, Target, cpu_seconds, peak_megabytes, ratio
from matchsim.markets.common.arrays import Floats, Ints
from matchsim.markets.rationing import Equilibrium, Market, NestedLogit, certify, solve
from matchsim.markets.rationing.logit.equilibrium import TOLERANCE, first_guess
from matchsim.markets.rationing.logit.hybrid import Hybrid
from matchsim.markets.rationing.logit.sweeps import sweep

T = TypeVar("T")
Arrays = tuple[Floats, Floats, Floats, Floats]

_SIGMAS = (1, 0.1, 0.01, 0.001)


def measure() -> Iterator[Figures]:
    yield _beside_mec()
    yield _beside_sweeps()
    yield _gale_shapley()
    yield _certified_shares()
    yield _small_shocks()


def _draw(types: int, theta: float | None, seed: int = 0) -> Arrays:
    """Standard normal utilities. Masses are uniform and rescaled to theta, or 1 without it."""
    generator = np.random.default_rng(seed)
    alpha, gamma = generator.standard_normal((2, types, types))
    if theta is None:
        return alpha, gamma, np.ones(types), np.ones(types)
    riders, drivers = generator.uniform(0.5, 1.5, (2, types))
    return alpha, gamma, riders * theta * drivers.sum() / riders.sum(), drivers


def _once(work: Callable[[], T]) -> tuple[T, float]:
    start = time.process_time()
    return work(), time.process_time() - start


def _ms(seconds: float) -> str:
    return f"{1000 * seconds:,.{2 if seconds < 0.1 else 0}f} ms"


def _solve(arrays: Arrays, **options: Any) -> Equilibrium:
    return solve(Market(*arrays, **options))


def _times(arrays: Arrays, **options: Any) -> tuple[Equilibrium, float, float]:
    """The certified answer, and the seconds that it takes to solve and to certify."""
    market, result = Market(*arrays, **options), _solve(arrays, **options)
    assert certify(market, result)
    solving = cpu_seconds(partial(_solve, arrays, **options))
    return result, solving, cpu_seconds(partial(certify, market, result))


def _mec_matches(arrays: Arrays) -> Floats:
    from mec.et.ntu import NTU_market

    peer = NTU_market(*arrays)
    peer.solveIPFP(tol=1e-10)
    return peer.eq_μ_x_y


def _beside_mec() -> Figures:
    rows, targets = [], []
    for types in (10, 100):
        arrays = _draw(types, 1.1)
        ours, solving, checking = _times(arrays)
        difference = np.abs(_mec_matches(arrays) - ours.matches).max()
        assert difference < 1e-8
        peer = cpu_seconds(partial(_mec_matches, arrays))
        whole = ratio(peer / (solving + checking))
        rows.append((types, _ms(peer), _ms(solving), _ms(checking), whole, f"{difference:.0e}"))
        targets.append(Target.at_least(f"Logit over mec, {types} types", 100, peer / solving))
    return Figures(
        "Logit equilibrium",
        "Standard normal utilities, σ = 1 and 1.1 riders per driver. The peer is `solveIPFP` of "
        "`mec` at a tolerance of 1e-10. Our time includes checking the input and solving twice "
        "more for the bracket.",
        ("Types", "mec", "solve", "certify", "Speed-up with certify", "Largest gap in matches"),
        rows,
        targets,
    )


def _clear(arrays: Arrays, plain: bool) -> Hybrid:
    alpha, gamma, masses = *arrays[:2], np.append(*arrays[2:])
    method = Hybrid(alpha, gamma, first_guess(alpha, gamma, masses))
    cleared = not plain and method.clear(masses, TOLERANCE)
    while plain and not cleared and method.steps < 20_000:
        # So few sweeps at a time are never extrapolated.
        count, _, cleared = sweep(method.riders, method.drivers, masses, TOLERANCE, 4)
        method.steps += count
    assert cleared
    return method


def _beside_sweeps() -> Figures:
    rows, gains = [], {}
    for theta in (1.0, 1.004, 1.02, 1.1):
        arrays = _draw(1000, theta)
        (plain, slow), (hybrid, fast) = (_once(partial(_clear, arrays, p)) for p in (True, False))
        assert np.allclose(plain.singles, hybrid.singles, atol=1e-6)
        gains[theta] = slow / fast
        rows.append((theta, plain.steps, _ms(slow), hybrid.steps, _ms(fast), ratio(slow / fast)))
    return Figures(
        "The hybrid method at 1,000 types",
        "σ = 1. Both methods run the same compiled sweep from the same start to the same "
        "tolerance. Plain sweeps are slow only near balance, so the gain shrinks away from it.",
        ("Riders per driver", "Plain sweeps", "Time", "Hybrid steps", "Time", "Speed-up"),
        rows,
        [Target.at_least("Hybrid over plain sweeps, equal totals", 5, gains[1.0])],
    )


def _matching_partners(wishes: dict[int, list[int]], welcomes: dict[int, list[int]]) -> Ints:
    from matching.games import StableMarriage

    # The peer copies its players recursively, and overflows the default stack at this size.
    limit = sys.getrecursionlimit()
    sys.setrecursionlimit(100_000)
    try:
        pairs = StableMarriage.create_from_dictionaries(wishes, welcomes).solve()
    finally:
        sys.setrecursionlimit(limit)
    partner = {suitor.name: reviewer.name for suitor, reviewer in pairs.items()}
    return np.array([partner[x] for x in range(len(wishes))])


def _complete_lists(size: int, common: bool = False) -> Arrays:
    """Everybody is acceptable. With ``common``, each side shares one ranking, the worst first."""
    alpha, gamma = 1 + np.random.default_rng(0).random((2, size, size))
    if common:
        alpha[:], gamma[:] = 1 + np.arange(size), 1 + np.arange(size)[:, None]
    return alpha, gamma, np.ones(size), np.ones(size)


def _gale_shapley() -> Figures:
    arrays = _complete_lists(200)
    lists = [dict(enumerate(np.argsort(-u).tolist())) for u in (arrays[0], arrays[1].T)]
    partners, peer = _once(partial(_matching_partners, *lists))
    ours, solving, checking = _times(arrays, shocks="none")
    assert np.array_equal(ours.matches.argmax(axis=1), partners)
    rows = [("200, random lists", _ms(peer), _ms(solving), _ms(checking))]
    targets = [Target.at_least("Gale-Shapley over matching, 200 a side", 100, peer / solving)]

    for label, common in (("random lists", False), ("one common list", True)):
        market = Market(*_complete_lists(5000, common), shocks="none")
        result, solving = _once(partial(solve, market))
        certificate, checking = _once(partial(certify, market, result))
        rows.append((f"5,000, {label}", "not run", _ms(solving), _ms(checking)))
        goal, measured = "certified", f"{solving + checking:.1f} s"
        targets.append(Target(f"5,000 a side, {label}", goal, measured, certificate.ok))

    alpha, gamma, riders, drivers = _draw(200, 1.1)
    for power in (1, 12):
        masses = np.rint(riders * 10.0**power), np.rint(drivers * 10.0**power)
        _, solving, checking = _times((alpha, gamma, *masses), shocks="none")
        rows.append((f"200 types of mass near 1e{power}", "not run", _ms(solving), _ms(checking)))
    megabytes = peak_megabytes(
        "from experiments.benchmarks.rationing import *\n"
        "from experiments.benchmarks.rationing import _complete_lists\n"
        "solve(Market(*_complete_lists(5000), shocks='none'))"
    )
    return Figures(
        "Stable matching",
        "The peer is `StableMarriage` of `matching`, from ready lists; we start from utilities. At "
        f"5,000 a side a process peaks at {megabytes:,.0f} MB, of which the utilities are 381.",
        ("Market", "matching", "solve", "certify"),
        rows,
        targets,
    )


def _certified_shares() -> Figures:
    balances = (
        ("1.1 riders per driver", 1.1, 0),
        ("equal totals", 1.0, 0),
        ("equal totals, every pair acceptable", 1.0, 4),
        ("every mass 1", None, 0),
    )
    rows, failed = [], 0
    for types, markets in ((10, 10), (100, 5)):
        for label, theta, bonus in balances:
            shares = []
            for sigma in _SIGMAS:
                drawn = (_draw(types, theta, seed) for seed in range(markets))
                built = (Market(a + bonus, g + bonus, n, m, sigma=sigma) for a, g, n, m in drawn)
                certified = sum(map(_certifies, built))
                failed += markets - certified
                shares.append(f"{certified / markets:.0%}")
            rows.append((types, label, *shares))
    return Figures(
        "Share of logit markets that certify",
        "10 markets of 10 types and 5 of 100 in each cell. Utilities are standard normal, plus 4 "
        "where every pair is acceptable.",
        ("Types", "Balance", *(f"σ = {sigma:g}" for sigma in _SIGMAS)),
        rows,
        [Target("Logit markets left uncertified", "none", str(failed), failed == 0)],
    )


def _certifies(market: Market) -> bool:
    return certify(market, solve(market)).ok


def _small_shocks() -> Figures:
    scores = *np.random.default_rng(0).integers(1, 101, (2, 40, 40)), np.ones(40), np.ones(40)
    kinds: dict[str, Any] = {
        "nested logit": (NestedLogit(np.arange(40) % 2, 0.5),) * 2,
        "probit": "probit",
    }
    cases: list[tuple[str, Any, Any, float]] = [
        ("logit, 300 types, equal totals, σ = 0.01", _draw(300, 1.0), "logit", 0.01)
    ]
    for name, shocks in kinds.items():
        cases.append((f"{name}, 40 types, equal totals, σ = 1/30", _draw(40, 1.0), shocks, 1 / 30))
        cases.append((f"{name}, 40 people, scores of 1 to 100, σ = 1", scores, shocks, 1.0))
    rows, targets = [], []
    for label, arrays, shocks, sigma in cases:
        certified, hard = _once(partial(_certifies, Market(*arrays, shocks=shocks, sigma=sigma)))
        easy = cpu_seconds(partial(_certifies, Market(*arrays, shocks=shocks, sigma=30 * sigma)))
        rows.append((label, _ms(hard), ratio(hard / easy)))
        targets.append(Target(label, "certified", "yes" if certified else "no", certified))
    return Figures(
        "Balanced markets with small shocks",
        "Solving and certifying, beside the same market with shocks 30 times as large.",
        ("Market", "Time", "Slow-down"),
        rows,
        targets,
    )
