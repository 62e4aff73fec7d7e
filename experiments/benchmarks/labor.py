"""The labour market: a whole replication beside OR-Tools, and how it grows with the workers."""

import time
import tracemalloc
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from ortools.graph.python import linear_sum_assignment, min_cost_flow

from experiments.benchmarks.harness import Figures, Target, cpu_seconds, peak_megabytes, ratio
from matchsim.markets import labor
from matchsim.markets.arrays import Ints
from matchsim.markets.labor.simulation import Simulation
from matchsim.models.base import Run
from matchsim.models.labor import MODEL
from matchsim.models.streams import Streams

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
#: OR-Tools takes integers: gains are rounded to this many parts of a percentile.
PARTS = 10_000


class Problem(NamedTuple):
    """A period as a peer needs it: only the links with a gain, and only the agents on them."""

    entrants: int
    workers: int
    tails: Ints
    heads: Ints
    gains: Ints


def measure() -> Iterator[Figures]:
    replicate(workers=50, firms=5)
    yield _beside_or_tools()
    yield _growth()


def replicate(**given: Any) -> None:
    """Everything that a study does for one run: draw, solve, certify and measure."""
    params = MODEL.parameters.model_validate(given)
    outcome = MODEL.run(Run(params, STREAMS, frozenset({"wage_profile"})))
    assert outcome.certificate, outcome.certificate.message


def _beside_or_tools() -> Figures:
    rows, speedups = [], []
    for theta, elf, search_weight, firms in CELLS:
        given = {"firms": firms, "elf": elf, "lambda": search_weight}
        peer = _time_peers(**given)
        ours = cpu_seconds(partial(replicate, **given), budget=0.6)
        speedups.append(peer / ours)
        times = (f"{1000 * seconds:,.0f}" for seconds in (ours, peer))
        rows.append((theta, elf, f"{search_weight:g}", firms, *times, ratio(peer / ours)))
    return Figures(
        "A replication beside OR-Tools",
        "5,000 workers and 600 periods. Our time covers drawing, solving for hires and wages, "
        "certifying every period, and the metrics. OR-Tools gets the same periods as ready arrays, "
        "without the links that offer no gain, and finds only the hires; its time is that of the "
        "faster of its flow and assignment solvers. Every period's surplus agrees.",
        ("θ", "ELF", "λ", "Entrants", "matchsim, ms", "OR-Tools, ms", "Speed-up"),
        rows,
        [Target.at_least("Speed-up over OR-Tools, in the worst cell", 5, min(speedups))],
    )


def _time_peers(**given: Any) -> float:
    params = MODEL.parameters.model_validate(given)
    simulation = Simulation(params.economy(given["firms"]), STREAMS)
    periods = []
    for _ in range(int(params.burn_in) + params.periods):
        market = simulation.next_market()
        periods.append((_problem(market), _surplus(market)))
        simulation.burn_in(1)

    def time_peer(solve: Callable[[Problem], int]) -> float:
        start = time.process_time()
        answers = [solve(problem) for problem, _ in periods]
        elapsed = time.process_time() - start
        for answer, (problem, surplus) in zip(answers, periods, strict=True):
            assert abs(answer - PARTS * surplus) <= problem.entrants / 2
        return elapsed

    return min(time_peer(_by_flow), time_peer(_by_assignment))


def _surplus(market: labor.Market) -> float:
    hired_by = labor.solve(market).hired_by
    hired = hired_by >= 0
    return market.entrants.values[hired_by[hired]].sum() - np.nansum(market.incumbents[hired])


def _problem(market: labor.Market) -> Problem:
    links = market.entrants
    gains = links.link_values - np.nan_to_num(market.incumbents)[links.link_seller]
    useful = gains > 0
    entrants, tails = np.unique(links.link_buyer[useful], return_inverse=True)
    workers, heads = np.unique(links.link_seller[useful], return_inverse=True)
    whole = np.rint(PARTS * gains[useful]).astype(np.int64)
    return Problem(len(entrants), len(workers), tails, heads, whole)


def _by_flow(problem: Problem) -> int:
    """Each entrant sends one unit to a sink, through a worker or directly."""
    sink = problem.entrants + problem.workers
    tails = np.append(problem.tails, np.arange(sink))
    heads = np.append(problem.entrants + problem.heads, np.full(sink, sink))
    costs = np.append(-problem.gains, np.zeros(sink, np.int64))
    solver = min_cost_flow.SimpleMinCostFlow()
    solver.add_arcs_with_capacity_and_unit_cost(tails, heads, np.ones_like(costs), costs)
    solver.set_nodes_supplies(np.arange(problem.entrants), np.ones(problem.entrants, np.int64))
    solver.set_node_supply(sink, -problem.entrants)
    assert solver.solve() == solver.OPTIMAL
    return -solver.optimal_cost()


def _by_assignment(problem: Problem) -> int:
    """The solver matches everyone, so each agent gets a double, and doubles mirror the links."""
    entrants, workers = np.arange(problem.entrants), np.arange(problem.workers)
    tails = np.concatenate([problem.tails, entrants, problem.entrants + workers])
    heads = np.concatenate([problem.heads, problem.workers + entrants, workers])
    tails = np.append(tails, problem.entrants + problem.heads)
    heads = np.append(heads, problem.workers + problem.tails)
    costs = np.append(-problem.gains, np.zeros(len(tails) - len(problem.gains), np.int64))
    solver = linear_sum_assignment.SimpleLinearSumAssignment()
    solver.add_arcs_with_cost(tails, heads, costs)
    assert solver.solve() == solver.OPTIMAL
    return -solver.optimal_cost()


def _growth() -> Figures:
    rows, times, memories = [], [], []
    for theta, elf, _, firms in (CELLS[0], CELLS[5], CELLS[8]):
        sizes = [{"workers": 5000 * k, "firms": firms * k, "elf": elf} for k in (1, 10)]
        seconds = [cpu_seconds(partial(replicate, **size), budget=1.5) for size in sizes]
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
        "from matchsim.models.base import Run\n"
        "from matchsim.models.labor import MODEL\n"
        "from matchsim.models.streams import Streams\n"
        f"MODEL.run(Run(MODEL.parameters(**{size}), {STREAMS}, frozenset()))"
    )


def _array_peak(size: dict[str, int]) -> float:
    tracemalloc.start()
    replicate(**size)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak / 2**20
