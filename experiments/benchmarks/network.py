"""The network solvers beside SciPy and OR-Tools."""

import time
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from experiments.benchmarks.harness import (
    Figures,
    Target,
    cpu_seconds,
    geometric_mean,
    peak_megabytes,
    ratio,
)
from experiments.benchmarks.network_peers import ortools_assignment, ortools_flow, scipy_matching
from matchsim.markets.network import Market, solve
from matchsim.modeling import Run
from matchsim.modeling.streams import Streams
from matchsim.models.buyer_seller import MODEL
from matchsim.models.buyer_seller.drawing import draw_market
from matchsim.models.buyer_seller.parameters import BuyerSellerParameters

CELLS = [(theta, elb) for theta in (0.5, 1.0, 2.0) for elb in (2.0, 5.0, 10.0)]
PEERS = {
    "SciPy": scipy_matching,
    "OR-Tools flow": ortools_flow,
    "OR-Tools assignment": ortools_assignment,
}
# OR-Tools takes whole numbers only.
AMOUNTS = {"dist": "uniform", "low": 0, "high": 10**6}
STREAMS = Streams(seed=1, replication=0)


def measure() -> Iterator[Figures]:
    yield _papers_case()
    yield _beside_the_fastest(
        "Unequal reserves",
        "The same, with reserves drawn like the values.",
        [_draw(_run(*cell, reserves=AMOUNTS)) for cell in CELLS],
        goal=2,
    )
    yield _beside_the_fastest(
        "Values by pair",
        "The same, with each link's value drawn independently.",
        _by_pair(),
        goal=1,
    )
    yield _scale()


def _run(theta: float, elb: float, **more: Any) -> Run[BuyerSellerParameters]:
    given = {"theta": theta, "elb": elb, "values": AMOUNTS, "value_step": 1.0, **more}
    return Run(BuyerSellerParameters(**given), STREAMS, frozenset({"matched_values"}))


def _draw(run: Run[BuyerSellerParameters]) -> Market:
    return draw_market(run.params, run.streams)[0]


def _by_pair() -> list[Market]:
    generator = STREAMS("pairs")
    return [
        replace(market, by_pair=True, values=np.floor(generator.uniform(0, 1e6, market.links)))
        for market in (_draw(_run(*cell)) for cell in CELLS)
    ]


def _in_turn(works: Sequence[Callable[[], object]], rounds: int = 8) -> np.ndarray:
    """Each one's least CPU time. Repeated alone, a small market's branches would be learnt."""
    seconds = np.empty((rounds, len(works)))
    for turn, at in np.ndindex(seconds.shape):
        start = time.process_time()
        works[at]()
        seconds[turn, at] = time.process_time() - start
    return seconds.min(axis=0)


def _peer_seconds(peer: Callable[[Market], int], market: Market) -> float:
    surplus = solve(market).surplus

    def checked() -> None:
        if peer(market) != surplus:
            raise AssertionError(f"{peer.__name__} finds another surplus in {market}.")

    return cpu_seconds(checked, budget=0.1)


def _race(markets: list[Market]) -> tuple[np.ndarray, np.ndarray, list[list[object]]]:
    """Our seconds, each peer's time over ours, and the table's rows."""
    ours = _in_turn([partial(solve, market) for market in markets])
    peers = [[_peer_seconds(peer, market) for peer in PEERS.values()] for market in markets]
    ratios = np.array(peers) / ours[:, None]
    rows: list[list[object]] = [
        [f"{theta:g}", f"{elb:g}", f"{1e3 * seconds:.2f}", *map(ratio, row)]
        for (theta, elb), seconds, row in zip(CELLS, ours, ratios, strict=True)
    ]
    return ours, ratios, rows


def _papers_case() -> Figures:
    runs = [_run(*cell) for cell in CELLS]
    ours, ratios, rows = _race([_draw(run) for run in runs])
    if not all(MODEL.run(run).certificate for run in runs):
        raise AssertionError("A run is not certified.")
    whole = _in_turn([partial(MODEL.run, run) for run in runs])
    scipy, flow, _ = ratios.T
    return Figures(
        "The paper's network market",
        "10,000 sellers, whole values up to a million, equal reserves. Each peer's CPU time over "
        "ours, on the same market. We return the matching and both price ends; a peer builds its "
        "input and returns the surplus, which must equal ours. A whole run also draws, certifies "
        "and measures.",
        ("θ", "ELB", "Solver, ms", *PEERS, "Whole run, ms"),
        [[*row, f"{1e3 * seconds:.2f}"] for row, seconds in zip(rows, whole, strict=True)],
        [
            Target.at_least(
                "Solver over OR-Tools' flow, geometric mean", 100, geometric_mean(flow)
            ),
            Target.at_least("Solver over the fastest peer, worst cell", 15, ratios.min()),
            Target.at_least(
                "Whole run over SciPy's solve, geometric mean",
                30,
                geometric_mean(scipy * ours / whole),
            ),
        ],
    )


def _beside_the_fastest(title: str, method: str, markets: list[Market], goal: float) -> Figures:
    _, ratios, rows = _race(markets)
    target = Target.at_least("Solver over the fastest peer, worst cell", goal, ratios.min())
    return Figures(title, method, ("θ", "ELB", "Solver, ms", *PEERS), rows, [target])


def _scale() -> Figures:
    sizes = (10**5, 10**6)
    runs = [_run(2.0, 5.0, sellers=size, value_step=None) for size in sizes]
    solver = _in_turn([partial(solve, _draw(run)) for run in runs], rounds=4)
    whole = _in_turn([partial(MODEL.run, run) for run in runs], rounds=4)
    megabytes = peak_megabytes(
        "import matchsim, tempfile\n"
        "with tempfile.TemporaryDirectory() as out:\n"
        "    study = {'model': 'buyer_seller', 'params': {'sellers': 10**6, 'theta': 2}}\n"
        "    assert (matchsim.run(study, out=out, jobs=1).runs['status'] == 'certified').all()"
    )
    return Figures(
        "A million sellers",
        "θ = 2 and ELB = 5, in CPU seconds. Memory is the peak of a process that runs the study.",
        ("Sellers", "Solver, s", "Whole run, s"),
        [
            (f"{size:,}", f"{a:.3f}", f"{b:.3f}")
            for size, a, b in zip(sizes, solver, whole, strict=True)
        ],
        [
            Target.at_most("Ten times the sellers: solver", 30, solver[1] / solver[0]),
            Target.at_most("Ten times the sellers: whole run", 30, whole[1] / whole[0]),
            Target.at_most("Peak memory", 1500, megabytes, " MB"),
        ],
    )
