"""`fit`'s search beside DFO-LS, and what a fit and `simulate` cost beyond their runs."""

import time
from collections.abc import Iterator
from typing import Any
from unittest.mock import patch

import numpy as np

import matchsim
from experiments.benchmarks.fit_coverage import NETWORK, Problem
from experiments.benchmarks.harness import Figures, Target, cpu_seconds, in_turn
from matchsim.estimation import fitting
from matchsim.estimation.search import Objective
from matchsim.estimation.simulator import Simulator, checked_box
from matchsim.estimation.specification import load_specification
from matchsim.modeling import Streams, evaluate
from matchsim.modeling.registry import get_model
from matchsim.study.execution.trials import Trials
from matchsim.study.execution.workers import local_workers
from matchsim.system.blas import one_blas_thread

_PROBLEMS, _PEER_TRIALS = 12, 150
# Within this of the least J that either found, an end is under half a standard error from there.
_NEAR = 0.25
_THREE = Problem(
    "buyer_seller",
    {"sellers": 500},
    {"theta": 2.0, "elb": 2.5, "reserves": 10.0},
    {"theta": [1.1, 4], "elb": [1, 6], "reserves": [0, 30]},
    (*NETWORK.moments, "max_price_mean", "surplus"),
    replications=20,
)


def measure() -> Iterator[Figures]:
    matchsim.fit(NETWORK.config(0), jobs=1)
    yield _search()
    yield _overhead()


def _search() -> Figures:
    excess, trials = (np.array(part) for part in zip(*map(_race, range(_PROBLEMS)), strict=True))
    near, median = (excess < _NEAR).sum(axis=0), np.median(trials, axis=0)
    gap = excess[:, 0] - excess[:, 1]
    se = gap.std(ddof=1) / np.sqrt(len(gap))
    shown = f"{gap.mean():.2f} (s.e. {se:.2f})"
    return Figures(
        "The search of fit",
        f"{_PROBLEMS} network data sets, 3 parameters and 6 moments. DFO-LS, in its noise mode, "
        f"starts from the box's centre with our final weights and up to {_PEER_TRIALS} trials. "
        "Our count covers every start and both stages.",
        ("Method", f"Within {_NEAR} of the least J", "Worst excess in J", "Median trials"),
        [
            (name, near[at], f"{excess[:, at].max():.2f}", f"{median[at]:g}")
            for at, name in enumerate(("matchsim", "DFO-LS"))
        ],
        [
            Target("Our J less DFO-LS's, mean", "0, within 2 s.e.", shown, gap.mean() <= 2 * se),
            Target.at_most("Trials over DFO-LS's", 1, median[0] / median[1]),
        ],
    )


def _race(data_set: int) -> tuple[np.ndarray, tuple[int, int]]:
    import dfols

    specification = load_specification(_THREE.config(data_set))
    study = checked_box(specification)
    runs = Trials(study, specification.moments.names, local_workers(1))
    ours, theirs = (Simulator(specification, study, runs) for _ in range(2))
    estimate = fitting.search(specification, ours)
    objective = Objective(theirs, specification.moments.values, estimate.objective.whitener)
    np.random.seed(data_set)  # noqa: NPY002 (DFO-LS draws from the global generator)
    box = np.zeros(3), np.ones(3)
    found = dfols.solve(
        objective.gaps, box[1] / 2, bounds=box, objfun_has_noise=True, maxfun=_PEER_TRIALS
    )
    heights = objective.at([estimate.point, found.x])
    return heights - heights.min(), (len(ours.tried), found.nf)


def _overhead() -> Figures:
    in_runs = 0.0

    def timed(*arguments: Any, **keywords: Any) -> object:
        nonlocal in_runs
        start = time.process_time()
        outcome = evaluate(*arguments, **keywords)
        in_runs += time.process_time() - start
        return outcome

    config = NETWORK.config(1)
    with patch("matchsim.study.execution.chunks.evaluate", timed):
        whole = cpu_seconds(lambda: matchsim.fit(config, jobs=1), budget=1e-9)

    model = get_model("buyer_seller")
    params = model.parameters.model_validate({"sellers": 500})
    study = {"model": model.name, "replications": 100, "params": {"sellers": 500}}

    def bare() -> None:
        with one_blas_thread():
            for replication in range(100):
                evaluate(model, params, Streams(0, replication))

    simulating, running = in_turn([lambda: matchsim.simulate(study, jobs=1), bare], rounds=25)
    return Figures(
        "What fit and simulate add to their runs",
        "CPU time on one worker, with 500 sellers. `simulate` makes 100 runs.",
        targets=[
            Target.at_most("fit over its runs", 1.5, whole / in_runs),
            Target.at_most("simulate over its runs", 1.3, simulating / running),
        ],
    )
