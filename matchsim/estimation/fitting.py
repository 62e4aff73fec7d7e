"""Two stages of search, then what can be said of the estimate."""

import os
import sys
from pathlib import Path

import numpy as np
from tqdm import tqdm

from matchsim.errors import InputError
from matchsim.estimation.diagnosis import Estimate, conclude
from matchsim.estimation.result import Fit, journal_in, write_fit
from matchsim.estimation.search import Objective, descend, polish, spread_points
from matchsim.estimation.simulator import Simulator, checked_box, mean_of
from matchsim.estimation.specification import Specification, load_specification
from matchsim.estimation.weights import Noise, first_scales
from matchsim.modeling.names import known_metrics
from matchsim.modeling.user.model import require_files
from matchsim.modeling.user.sending import sent_by_value
from matchsim.study.config.parsing import ConfigSource
from matchsim.study.execution.preflight import check_study, worker_count
from matchsim.study.execution.trials import Trials
from matchsim.study.execution.workers import local_workers
from matchsim.system.blas import one_blas_thread
from matchsim.system.interrupts import remembering_interrupts

_FRESH_MARKETS, _MARKETS_PER_MOMENT = 400, 40
_FIRST_WIDTH, _SECOND_WIDTH = 0.1, 0.05
# What a step must promise to gain, in the units of J.
_FIRST_TOLERANCE, _SECOND_TOLERANCE = 1.0, 0.02
_STARTS_APART = 0.25


def fit(
    config: ConfigSource,
    out: str | os.PathLike[str] | None = None,
    jobs: int | None = None,
    *,
    fresh: bool = False,
    progress: bool = False,
) -> Fit:
    """Estimate a model's parameters by simulated moments.

    Parameters
    ----------
    config
        The path of a YAML config with a ``fit`` section, or a dict of the same shape.
    out
        A folder for the answer, in which an interrupted fit resumes. Without it nothing is written.
    jobs
        Worker processes: by default, the cores granted to this process. They change no number.
    fresh
        Set the runs that ``out`` keeps aside, and compute them again.
    progress
        Count the runs on standard error.

    Raises
    ------
    InputError
        If the config is bad, or if the moments have no value anywhere in the ranges.
    """
    folder = None if out is None else Path(out)
    return carry_out(load_specification(config), folder, jobs, fresh, progress)


def carry_out(
    specification: Specification, out: Path | None, jobs: int | None, fresh: bool, progress: bool
) -> Fit:
    if out is not None:
        require_files(specification.config.model, str(out))
    study = checked_box(specification)
    _, needs = check_study(study, is_whole=False)
    count = worker_count(study, needs, np.arange(study.size), jobs)
    names = specification.moments.names
    known_metrics(names, study.model.metrics, study.config.source)
    journal = None if out is None else journal_in(out, fresh)
    pace = 0.2 if sys.stderr and sys.stderr.isatty() else 10
    bar = tqdm(desc="Fitting", unit=" runs", disable=not progress, mininterval=pace, leave=False)
    with bar, remembering_interrupts(), one_blas_thread(), sent_by_value(study.model):
        trials = Trials(study, names, local_workers(count), journal, bar.update)
        simulator = Simulator(specification, study, trials)
        result = conclude(
            specification, simulator, search(specification, simulator), out is not None
        )
    if out is not None:
        write_fit(result, out)
    return result


def search(specification: Specification, simulator: Simulator) -> Estimate:
    moments, dimensions = specification.moments, len(specification.free)
    count = max(3 * dimensions + 2, 2 * specification.starts)
    screened = [simulator.snapped(point) for point in spread_points(dimensions, count)]
    runs = simulator.runs(screened)
    scales = first_scales(moments, runs, simulator.replications)
    rough = Objective(simulator, moments.values, np.diag(1 / scales))
    ends: list[np.ndarray] = []
    for start in _starts(screened, rough.at(screened), specification.starts):
        end = descend(rough, start, _FIRST_WIDTH, _FIRST_TOLERANCE, ends)
        if not any(end is known for known in ends):
            ends.append(end)
    if not ends:
        raise _nothing_to_fit(specification, simulator, runs)
    best = ends[rough.at(ends).argmin()]
    first = _fresh_markets(specification, simulator, best, batch=0)
    weights = Noise.of(moments, first, simulator.replications)
    fine = Objective(simulator, moments.values, weights.guarded(scales))
    finished: list[np.ndarray] = []
    for rank in np.argsort(fine.at(ends), kind="stable"):
        finished.append(descend(fine, ends[rank], _SECOND_WIDTH, _SECOND_TOLERANCE, finished))
    point = polish(fine, finished[fine.at(finished).argmin()], _SECOND_WIDTH)
    markets = _fresh_markets(specification, simulator, point, batch=1)
    noise = Noise.of(moments, markets, simulator.replications)
    return Estimate(point, finished, fine, weights, noise, markets)


def _starts(points: list[np.ndarray], heights: np.ndarray, count: int) -> list[np.ndarray]:
    """The best points that are not each other's neighbours."""
    starts: list[np.ndarray] = []
    apart = min(_STARTS_APART, 0.5 / count)
    for rank in np.argsort(heights, kind="stable")[: np.isfinite(heights).sum()]:
        if all(np.abs(points[rank] - start).max() > apart for start in starts):
            starts.append(points[rank])
    return starts[:count]


def _fresh_markets(
    specification: Specification, simulator: Simulator, point: np.ndarray, batch: int
) -> np.ndarray:
    moments = specification.moments
    count = max(_FRESH_MARKETS, _MARKETS_PER_MOMENT * len(moments.names))
    [markets] = simulator.fresh([point], count, batch)
    if len(markets) < len(moments.names) + 10:
        where = ", ".join(f"{name} = {one:g}" for name, one in simulator.values(point).items())
        cause = f"at {where}, only {len(markets)} of {count} markets give every moment."
        lost = " ".join(simulator.trial_at(point).losses[:1])
        mend = "Simulate larger markets, or choose other moments or ranges."
        raise InputError(f"{specification.config.source}: {cause} {mend} {lost}".strip())
    return markets


def _nothing_to_fit(
    specification: Specification, simulator: Simulator, runs: list[np.ndarray]
) -> InputError:
    losses = [loss for trial in simulator.tried.values() for loss in trial.losses]
    if reasons := losses + simulator.refusals:
        cause = f"no point that was tried gives certified runs. The first: {reasons[0]}"
    else:
        null = np.isnan([mean_of(values) for values in runs]).sum(axis=0).argmax()
        name = specification.moments.names[null]
        cause = f"{name} is undefined where it was tried. Choose another moment, or other ranges."
    return InputError(f"{specification.config.source}: {cause}")
