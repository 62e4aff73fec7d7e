"""The network solvers beside SciPy, OR-Tools, LEMON and lap."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from experiments.benchmarks import network_peers as peers
from experiments.benchmarks.harness import (
    Figures,
    Target,
    cpu_seconds,
    geometric_mean,
    in_turn,
    peak_megabytes,
    ratio,
)
from experiments.benchmarks.network_peers import Links, ours
from matchsim.markets.network import Market, certify, solve
from matchsim.markets.network.random_links import Uniform
from matchsim.modeling import Distribution, Run, Streams, evaluate
from matchsim.models.buyer_seller.model import BuyerSeller

MODEL = BuyerSeller()
Peers = dict[str, Callable[[Links], int]]

CELLS = [(theta, elb) for theta in (0.5, 1.0, 2.0) for elb in (2.0, 5.0, 10.0)]
PEERS: Peers = {
    "SciPy": peers.scipy_matching,
    "OR-Tools flow": peers.ortools_flow,
    "OR-Tools assignment": peers.ortools_assignment,
    "LEMON": peers.lemon_simplex,
    "lapmod": peers.lap_matching,
}
FLOW_PEERS: Peers = {
    "OR-Tools flow": peers.ortools_flow,
    "LEMON simplex": peers.lemon_simplex,
    "LEMON cost scaling": peers.lemon_cost_scaling,
}
# OR-Tools and LEMON take whole numbers only.
AMOUNTS = Distribution.of("uniform", low=0, high=10**6)
STREAMS = Streams(seed=1, replication=0)


def measure() -> Iterator[Figures]:
    yield _papers_case()
    yield _beside_the_fastest(
        "Unequal reserves",
        "The same, with reserves drawn like the values.",
        [_draw(_whole(*cell, reserves=AMOUNTS)) for cell in CELLS],
        goal=2,
    )
    yield _beside_the_fastest(
        "Values by pair",
        "The same, with each link's value drawn independently.",
        [_by_pair(_draw(_whole(*cell))) for cell in CELLS],
        goal=6,
    )
    yield _small_noise()
    yield _vacancies()
    yield _scale()


def _whole(theta: float, elb: float, **more: Any) -> Any:
    return MODEL.parameters(theta=theta, elb=elb, values=AMOUNTS, value_step=1.0, **more)


def _draw(params: Any) -> Market:
    return MODEL.draw(Run(params, STREAMS)).market


def _by_pair(market: Market) -> Market:
    values = np.floor(STREAMS("pairs").uniform(0, 1e6, market.links))
    return replace(market, by_pair=True, values=values)


def _certified_run(params: Any) -> None:
    if not evaluate(MODEL, params, STREAMS).certificate:
        raise AssertionError(f"A run is not certified: {params}.")


def _race(markets: list[Market], rivals: Peers, rounds: int = 8) -> tuple[np.ndarray, np.ndarray]:
    """Our seconds, and each peer's time over ours."""

    def check(peer: Callable[[Links], int], links: Links, surplus: int) -> None:
        if peer(links) != surplus:
            raise AssertionError(f"{peer.__name__} finds another surplus.")

    arrays, theirs = [Links.of(market) for market in markets], []
    seconds = in_turn([partial(ours, links) for links in arrays], rounds)
    for links in arrays:
        surplus = ours(links)
        works = (partial(check, peer, links, surplus) for peer in rivals.values())
        theirs.append([cpu_seconds(work, budget=0.1) for work in works])
    return seconds, np.array(theirs) / seconds[:, None]


def _rows(cells: Sequence[Any], seconds: np.ndarray, ratios: np.ndarray) -> list[list[object]]:
    return [
        [*(f"{key:g}" if isinstance(key, float) else key for key in cell), f"{1e3 * took:,.2f}"]
        + [ratio(value) for value in row]
        for cell, took, row in zip(cells, seconds, ratios, strict=True)
    ]


def _worst_cell(ratios: np.ndarray, goal: float) -> list[Target]:
    return [
        Target.at_least("Over the fastest peer, worst cell", goal, ratios.min()),
        Target.at_least("The same, lapmod aside", goal, ratios[:, :-1].min()),
    ]


def _papers_case() -> Figures:
    cells = [_whole(*cell) for cell in CELLS]
    seconds, ratios = _race([_draw(params) for params in cells], PEERS)
    whole = in_turn([partial(_certified_run, params) for params in cells])
    scipy, flow = ratios.T[:2]
    return Figures(
        "The paper's network market",
        "10,000 sellers, whole values up to a million, equal reserves. Each peer's CPU time over "
        "ours. Everybody starts from the same arrays of links, sorted by buyer, and builds its own "
        "input. We return the matching and both price ends; a peer returns the surplus, which must "
        "equal ours. LEMON runs its simplex. A whole run also draws, certifies and measures.",
        ("θ", "ELB", "Ours, ms", *PEERS, "Whole run, ms"),
        [
            [*row, f"{1e3 * took:.2f}"]
            for row, took in zip(_rows(CELLS, seconds, ratios), whole, strict=True)
        ],
        [
            Target.at_least("Over OR-Tools' flow, geometric mean", 100, geometric_mean(flow)),
            *_worst_cell(ratios, 30),
            Target.at_least(
                "Whole run over SciPy's solve, geometric mean",
                30,
                geometric_mean(scipy * seconds / whole),
            ),
        ],
    )


def _beside_the_fastest(title: str, method: str, markets: list[Market], goal: float) -> Figures:
    seconds, ratios = _race(markets, PEERS)
    rows = _rows(CELLS, seconds, ratios)
    return Figures(title, method, ("θ", "ELB", "Ours, ms", *PEERS), rows, _worst_cell(ratios, goal))


def _small_noise() -> Figures:
    noises = (1, 0.1, 0.01, 1e-4, 1e-6, 1e-9)
    cells = [MODEL.parameters(sellers=10**5, theta=2, match_sd=noise) for noise in noises]
    seconds = in_turn([partial(_certified_run, params) for params in cells], rounds=2)
    return Figures(
        "Small noise on the links",
        "A whole run with 100,000 sellers, θ = 2 and values from 0 to 100.",
        ("match_sd", "CPU seconds", "Over the first"),
        [
            (f"{noise:g}", f"{took:.2f}", ratio(took / seconds[0]))
            for noise, took in zip(noises, seconds, strict=True)
        ],
        [Target.at_most("The slowest over the first", 3, seconds.max() / seconds[0])],
    )


def labour_market(workers: int, tightness: float, by_pair: bool) -> Market:
    """Firms with 1 to 20 vacancies, ``tightness`` for each worker; five links for each worker."""
    generator, firms = STREAMS("vacancies"), round(workers * tightness / 10.5)
    links = Uniform(firms, workers, 5 * workers / firms).draw(generator, generator)
    values, vacancies = generator.integers(0, 10**6, firms), generator.integers(1, 21, firms)
    market = Market(*links, values.astype(float), np.zeros(workers), buyer_capacity=vacancies)
    return _by_pair(market) if by_pair else market


def _bytes_per_link(workers: int) -> float:
    """The growth in peak memory from solving a tiny market to solving this one too."""
    code = (
        "from experiments.benchmarks.network import labour_market, solve\n"
        "for workers in (1000, {}): solve(labour_market(workers, 1, True))"
    )
    growth = peak_megabytes(code.format(workers)) - peak_megabytes(code.format(1000))
    return growth * 2**20 / (5 * workers)


def _vacancies() -> Figures:
    cells = [(kind, tightness) for kind in ("pair", "firm") for tightness in (0.5, 1.0, 2.0)]
    markets = [labour_market(10**5, tightness, kind == "pair") for kind, tightness in cells]
    if not all(certify(market, solve(market)) for market in markets):
        raise AssertionError("A market with vacancies is not certified.")
    seconds, ratios = _race(markets, FLOW_PEERS, rounds=2)
    small, large = _bytes_per_link(10**5), _bytes_per_link(10**6)
    return Figures(
        "Firms with several vacancies",
        "100,000 workers with five links each, and firms with 1 to 20 vacancies, timed as above. "
        f"Peak memory is {small:.0f} bytes a link, and {large:.0f} with a million workers.",
        ("Values by", "Vacancies a worker", "Ours, ms", *FLOW_PEERS),
        _rows(cells, seconds, ratios),
        [
            Target.at_least("Over the fastest peer, worst cell", 3, ratios.min()),
            Target.at_most("Ten times the links: memory for each", 1.25, large / small),
        ],
    )


def study_megabytes(sellers: int) -> float:
    return peak_megabytes(
        "import matchsim, tempfile\n"
        "with tempfile.TemporaryDirectory() as out:\n"
        f"    study = {{'model': 'buyer_seller', 'params': {{'sellers': {sellers}, 'theta': 2}}}}\n"
        "    assert (matchsim.run(study, out=out, jobs=1).runs['status'] == 'certified').all()"
    )


def _scale() -> Figures:
    sizes = (10**5, 10**6)
    cells = [MODEL.parameters(sellers=size, theta=2) for size in sizes]
    solver = in_turn([partial(ours, Links.of(_draw(params))) for params in cells], rounds=4)
    whole = in_turn([partial(_certified_run, params) for params in cells], rounds=4)
    return Figures(
        "Millions of sellers",
        "θ = 2 and ELB = 5, in CPU seconds. Memory is the peak of a process that runs the study.",
        ("Sellers", "From the links, s", "Whole run, s"),
        [
            (f"{size:,}", f"{a:.3f}", f"{b:.3f}")
            for size, a, b in zip(sizes, solver, whole, strict=True)
        ],
        [
            Target.at_most("Ten times the sellers: from the links", 14, solver[1] / solver[0]),
            Target.at_most("Ten times the sellers: whole run", 14, whole[1] / whole[0]),
            Target.at_most("Ten million sellers, certified", 6000, study_megabytes(10**7), " MB"),
        ],
    )
