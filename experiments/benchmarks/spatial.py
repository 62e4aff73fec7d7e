"""Matching on a line, beside dense solvers and in units of a sort."""

from collections.abc import Iterator
from functools import partial

import numba
import numpy as np
from scipy.optimize import linear_sum_assignment

from experiments.benchmarks.harness import Figures, Target, cpu_seconds, peak_megabytes, ratio
from matchsim.markets.common.arrays import Floats, Ints
from matchsim.markets.spatial import Assignment, Decay, Market, inside_out, optimum
from matchsim.modeling import Outcome, evaluate
from matchsim.modeling.streams import Streams
from matchsim.models.spatial.model import Spatial
from matchsim.models.spatial.parameters import SpatialParameters

MODEL = Spatial()
SMALL, LARGE = 4_000, 1_000_000
CASES: dict[str, dict[str, object]] = {
    "exp(−d/5) − 0.05": {"decay": "exponential", "cost": 0.05},
    "1 − d/10": {"decay": "linear", "scale": 10.0},
    "1/(1 + d/5)": {"decay": "hyperbolic"},
    "1 − (d/10)²": {"decay": "power_cost", "scale": 10.0},
    "exp(−d²/50) − 0.05": {"decay": "gaussian", "cost": 0.05},
}


def measure() -> Iterator[Figures]:
    yield _beside_dense_solvers()
    yield _at_a_million()


def certified_run(settings: dict[str, object], sellers: int) -> Outcome:
    """Draw, solve, certify, measure and build the tables of pairs and shares."""
    params = SpatialParameters.model_validate({**settings, "sellers": sellers})
    outcome = evaluate(MODEL, params, Streams(1, 0), tables=MODEL.tables.keys() - {"payoffs"})
    assert outcome.certificate, outcome.failures
    return outcome


def _locations(count: int) -> Floats:
    return np.random.default_rng(1).uniform(0, count, (2, count))


def _optimum(locations: Floats, decay: Decay) -> Assignment:
    return optimum(Market(locations[0], locations[1], decay))


def _inside_out(locations: Floats) -> Assignment:
    return inside_out(Market(locations[0], locations[1], Decay()))


def _beside_dense_solvers() -> Figures:
    locations = _locations(SMALL)
    distances = np.abs(np.subtract.outer(locations[0], locations[1]))
    rows, targets = [], []
    for name, settings in CASES.items():
        decay = SpatialParameters.model_validate(settings).to_decay()
        costs = -decay(distances)
        pairs = linear_sum_assignment(costs)
        assert np.isclose(_optimum(locations, decay).total_surplus, -costs[pairs].sum(), 1e-12)
        theirs = cpu_seconds(partial(linear_sum_assignment, costs))
        ours = cpu_seconds(partial(_optimum, locations, decay))
        rows.append((f"Optimum, {name}", "SciPy", *_times(ours, theirs)))
        shape = Market([0], [0.5], decay).shape
        if shape.weakly_convex or shape.concave:  # The other shapes go to the network solver.
            targets.append(Target.at_least(f"Optimum, {name}, over SciPy", 50, theirs / ours))
    matches = _inside_out(locations)
    assert np.array_equal(_gale_shapley(distances)[matches.buyer], matches.seller)
    theirs = cpu_seconds(partial(_gale_shapley, distances))
    ours = cpu_seconds(partial(_inside_out, locations))
    rows.append(("Inside-out", "Gale-Shapley", *_times(ours, theirs)))
    return Figures(
        f"Matching on a line, {SMALL:,} a side",
        "Two-way trade, uniform locations. Our time starts from the unsorted locations. The peers "
        "get their matrix free: SciPy's `linear_sum_assignment`, and a compiled Gale-Shapley that "
        "sorts the proposers' lists with NumPy. The Gaussian is neither convex nor concave, so it "
        "goes to the network solver.",
        ("Task", "Peer", "Ours, ms", "Peer, ms", "Speed-up"),
        rows,
        [*targets, Target.at_least("Inside-out over Gale-Shapley", 200, theirs / ours)],
    )


def _times(ours: float, theirs: float) -> tuple[str, str, str]:
    return f"{1000 * ours:.2f}", f"{1000 * theirs:,.0f}", ratio(theirs / ours)


def _gale_shapley(distances: Floats) -> Ints:
    return _propose(np.argsort(distances, axis=1), distances)


@numba.njit
def _propose(ranking: Ints, distances: Floats) -> Ints:
    """Each buyer's seller, for equal sides."""
    held, tried = np.full(len(ranking), -1), np.zeros(len(ranking), np.int64)
    for seller in range(len(ranking)):
        while seller >= 0:
            buyer = ranking[seller, tried[seller]]
            tried[seller] += 1
            if held[buyer] < 0 or distances[seller, buyer] < distances[held[buyer], buyer]:
                held[buyer], seller = seller, held[buyer]
    return held


def _at_a_million() -> Figures:
    locations = _locations(LARGE)
    everyone = locations.ravel()
    sort = cpu_seconds(partial(np.argsort, everyone, kind="stable"), budget=1)
    unstable = cpu_seconds(partial(np.argsort, everyone), budget=1)
    rows, targets = [], []
    for name, settings in list(CASES.items())[:-1]:
        decay = SpatialParameters.model_validate(settings).to_decay()
        certified_run(settings, 1000)
        best = cpu_seconds(partial(_optimum, locations, decay), budget=1) / sort
        whole = cpu_seconds(partial(certified_run, settings, LARGE)) / sort
        code = f"from {__name__} import certified_run\ncertified_run({settings}, {LARGE})"
        memory = peak_megabytes(code)
        costs = (f"{sorts:.1f} ({sorts * sort / unstable:.1f})" for sorts in (best, whole))
        rows.append((name, *costs, f"{memory:,.0f}"))
        if decay.reach < np.inf and Market([0], [0.5], decay).shape.weakly_convex:
            targets += [
                Target.at_most(f"Optimum, {name}", 5, best, " sorts"),
                Target.at_most(f"Certified run, {name}", 50, whole, " sorts"),
                Target.at_most(f"Peak memory, {name}", 1000, memory, " MB"),
            ]
    return Figures(
        f"Matching on a line, {LARGE:,} a side",
        f"A sort is NumPy's stable `argsort` of all the locations, {1000 * sort:.0f} ms; in "
        f"brackets, its default one, which does not keep ties in order, {1000 * unstable:.0f} ms. "
        "The optimum starts from unsorted locations. A certified run draws the market, finds both "
        "outcomes and both ends of the core, certifies them, and builds the metrics and tables. "
        "Memory is the whole process's. The hyperbolic decay has unlimited reach, and the last "
        "one is concave.",
        ("Surplus", "Optimum, sorts", "Certified run, sorts", "Peak memory, MB"),
        rows,
        targets,
    )
