"""The labour market: a replication beside OR-Tools, under a policy, and as the workers grow."""

import time
import tracemalloc
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import Any

import numpy as np

from experiments.benchmarks.harness import (
    Figures,
    Target,
    cpu_seconds,
    peak_megabytes,
    ratio,
)
from experiments.benchmarks.network_peers import Links, ortools_assignment, ortools_flow
from matchsim.markets import labor, network
from matchsim.markets.labor.simulation import Simulation
from matchsim.modeling import evaluate
from matchsim.modeling.streams import Streams
from matchsim.models.labor.model import Labor

MODEL = Labor()
STREAMS = Streams(seed=1, replication=0)
#: θ, ELF, λ, and the entrants that give that θ among 5,000 workers.
CELLS = (
    (0.5, 1, 0.05, 487),
    (0.5, 2, 0.05, 363),
    (0.5, 5, 0.05, 291),
    (1, 1, 0.05, 620),
    (1, 2, 0.05, 453),
    (1, 5, 0.05, 329),
    (3, 1, 0.05, 1081),
    (3, 2, 0.05, 929),
    (3, 5, 0.05, 899),
    (1, 5, 1.0, 661),
)
DEFAULT = CELLS[5]
POLICIES: dict[str, dict[str, float]] = {
    "Tax": {"tax": 0.2},
    "Tax and benefit": {"tax": 0.2, "benefit": 4.01},
    "Minimum wage": {"min_wage_level": 5.02},
}
#: OR-Tools takes integers: gains are rounded to this many parts of a percentile.
PARTS = 10_000


def measure() -> Iterator[Figures]:
    replicate(workers=50, firms=5)
    yield _beside_or_tools()
    yield _policies()
    yield _growth()


def replicate(**given: Any) -> None:
    """Everything that a study does for one run: draw, solve, certify and measure."""
    params = MODEL.parameters.model_validate(given)
    outcome = evaluate(MODEL, params, STREAMS, tables=["wage_profile"])
    assert outcome.certificate, outcome.failures


def _beside_or_tools() -> Figures:
    rows, speedups = [], []
    for theta, elf, search_weight, firms in CELLS:
        given = {"firms": firms, "elf": elf, "lambda": search_weight}
        trimming, solving = _time_peer(_periods(**given))
        ours = cpu_seconds(partial(replicate, **given), budget=1)
        speedups.append((trimming + solving) / ours)
        times = (f"{1000 * seconds:,.0f}" for seconds in (ours, trimming + solving, trimming))
        rows.append((theta, elf, f"{search_weight:g}", firms, *times, ratio(speedups[-1])))
    return Figures(
        "A replication beside OR-Tools",
        "5,000 workers and 600 periods. Our time covers drawing, solving for hires and wages, "
        "certifying every period, and the metrics. OR-Tools is handed the same periods and finds "
        "only the hires, with the faster of its flow and assignment solvers. To help it, NumPy "
        "first trims each period to the links that offer a gain and the agents on them. Every "
        "period's surplus agrees.",
        (
            "θ",
            "ELF",
            "λ",
            "Entrants",
            "matchsim, ms",
            "OR-Tools, ms",
            "Of it, trimming",
            "Speed-up",
        ),
        rows,
        [Target.at_least("Speed-up in the worst cell", 10, min(speedups))],
    )


def _policies() -> Figures:
    rows, worst = [], 0.0
    for theta, elf, search_weight, firms in (CELLS[0], DEFAULT, CELLS[6], CELLS[9]):
        given = {"firms": firms, "elf": elf, "lambda": search_weight}
        runs = [partial(replicate, **given, **policy) for policy in ({}, *POLICIES.values())]
        # In turn, so that a busy spell slows them all.
        free, *ruled = np.min([[cpu_seconds(run, 0.01) for run in runs] for _ in range(4)], axis=0)
        rows.append((theta, elf, f"{search_weight:g}", *(ratio(one / free) for one in ruled)))
        worst = max(worst, max(ruled) / free)
    return Figures(
        "A labour market under a policy",
        "CPU time of a whole replication, with the policy's own certificate, over that of the same "
        "market without it. The tax is 20%, the benefit 4.01 beside that tax, and the minimum wage "
        "5.02, which shuts out a quarter of the entrants.",
        ("θ", "ELF", "λ", *POLICIES),
        rows,
        [Target.at_most("A run under a policy over one without, worst cell", 1.5, worst)],
    )


def _periods(**given: Any) -> list[labor.Market]:
    params = MODEL.parameters.model_validate(given)
    simulation = Simulation(params.economy(given["firms"]), STREAMS)
    markets = []
    for _ in range(int(params.burn_in) + params.periods):
        markets.append(simulation.next_market())
        simulation.burn_in(1)
    return markets


def _time_peer(markets: Sequence[labor.Market]) -> tuple[float, float]:
    """The seconds that trimming takes, and the faster solver."""
    trimmed = [Links.of(_trimmed(market)) for market in markets]
    surpluses = [PARTS * _surplus(market) for market in markets]

    def solving(solve: Callable[[Links], int]) -> float:
        start = time.process_time()
        answers = [solve(market) for market in trimmed]
        elapsed = time.process_time() - start
        assert np.allclose(answers, surpluses, rtol=0, atol=markets[0].entrants.buyers / 2)
        return elapsed

    trimming = cpu_seconds(lambda: [_trimmed(market) for market in markets])
    return trimming, min(solving(ortools_flow), solving(ortools_assignment))


def _surplus(market: labor.Market) -> float:
    hired_by = labor.solve(market).hired_by
    hired = hired_by >= 0
    return market.entrants.values[hired_by[hired]].sum() - np.nansum(market.incumbents[hired])


def _trimmed(market: labor.Market) -> network.Market:
    """The links on which an entrant outbids the incumbent, valued at their gains in whole parts."""
    links = market.entrants
    entrants = links.link_buyer
    gains = links.values[entrants] - np.fmax(market.incumbents[links.link_seller], 0)
    useful = np.flatnonzero(gains > 0)
    degrees = np.bincount(entrants[useful])
    workers = links.link_seller[useful]
    is_sought = np.zeros(links.sellers, np.bool_)
    is_sought[workers] = True
    sought = np.flatnonzero(is_sought)
    number = np.empty(links.sellers, np.int32)
    number[sought] = np.arange(len(sought))
    first_link = np.append(0, np.cumsum(degrees[degrees > 0]))
    whole = np.rint(PARTS * gains[useful])
    return network.Market(first_link, number[workers], whole, np.zeros(len(sought)), by_pair=True)


def _growth() -> Figures:
    rows, times, memories = [], [], []
    for theta, elf, _, firms in (CELLS[0], DEFAULT, CELLS[8]):
        sizes = [{"workers": 5000 * k, "firms": firms * k, "elf": elf} for k in (1, 10)]
        seconds = [cpu_seconds(partial(replicate, **size), budget=3.5) for size in sizes]
        peaks = [_process_peak(size) for size in sizes]
        times.append(seconds[1] / seconds[0])
        memories.append(peaks[1] / peaks[0])
        for size, spent, peak in zip(sizes, seconds, peaks, strict=True):
            shown = (f"{spent:.2f}", f"{peak:,.0f}", f"{_array_peak(size):,.0f}")
            rows.append((theta, elf, f"{size['workers']:,}", *shown))
    return Figures(
        "Ten times the workers",
        "One replication, with the entrants scaled alike. Peak memory is that of a new process, "
        "Python and the libraries included; the last column is the part that arrays take.",
        ("θ", "ELF", "Workers", "Seconds", "Peak memory, MB", "Arrays, MB"),
        rows,
        [
            Target.at_most("Growth in time, in the worst cell", 20, max(times)),
            Target.at_most("Growth in peak memory, in the worst cell", 10, max(memories)),
        ],
    )


def _process_peak(size: dict[str, int]) -> float:
    return peak_megabytes(
        "from matchsim.modeling import evaluate\n"
        "from matchsim.models.labor.model import Labor; MODEL = Labor()\n"
        "from matchsim.modeling.streams import Streams\n"
        f"evaluate(MODEL, MODEL.parameters(**{size}), {STREAMS})"
    )


def _array_peak(size: dict[str, int]) -> float:
    tracemalloc.start()
    replicate(**size)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak / 2**20
