"""Finding, in each cell, the parameters at which the metrics meet their targets."""

import logging
import math
import os
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cache

import numpy as np
from tqdm import tqdm

from matchsim.errors import InputError
from matchsim.modeling.settings import ParameterError
from matchsim.modeling.streams import PILOT
from matchsim.study.config.grid import Cell, CellMaker, Study
from matchsim.study.config.parsing import SOLVE_FOR
from matchsim.study.config.targets import Target
from matchsim.study.execution.trials import Trials
from matchsim.study.execution.workers import Workers
from matchsim.study.store.memos import Memos
from matchsim.system.interrupts import stop_if_interrupted

# The search ends once the mean is within this many of its own standard errors of the target.
_NEAR_ENOUGH = 0.05

log = logging.getLogger("matchsim")


def solve_targets(study: Study, workers: Workers, memos: Memos, progress: bool = False) -> Study:
    """The study with the values found. One that is kept in ``memos`` is not searched for again."""
    waiting = [index for index, cell in enumerate(study.cells) if cell.targets]
    if not waiting:
        return study
    # Shards that start together each begin elsewhere, and pick up each other's answers.
    first = os.getpid() % len(waiting) if "SLURM_JOB_ID" in os.environ else 0
    maker, cells = CellMaker(study.config, study.inputs), list(study.cells)
    order = waiting[first:] + waiting[:first]
    for index in tqdm(order, "solve_for", unit="cell", disable=None if progress else True, delay=1):
        cell = cells[index]
        if (kept := memos.get(cell.identity)) is None:
            values, misses = _Search(study, cell, maker, workers).solve(cell.targets, {})
            stop_if_interrupted()
            memos.put(cell.identity, kept := {"values": values, "misses": misses})
        for miss in kept["misses"]:
            log.warning(f"{study.describe_cell(cell)}: {miss}")
        solved = maker.cell({**cell.point, SOLVE_FOR: None, **kept["values"]})
        cells[index] = replace(cell, settings=solved.settings)
    return replace(study, cells=cells)


@dataclass(frozen=True)
class _Attempt:
    values: dict[str, float]
    misses: list[str]
    mean: float
    se: float


class _Search:
    def __init__(self, study: Study, cell: Cell, maker: CellMaker, workers: Workers) -> None:
        self._cell, self._maker, self._place = cell, maker, study.describe_cell(cell)
        self._metrics = [target.metric for target in cell.targets]
        self._trials = Trials(study, self._metrics, workers)

    def solve(
        self, targets: Sequence[Target], fixed: dict[str, float]
    ) -> tuple[dict[str, float], list[str]]:
        """Meet the first target, with the others met anew at each of its trials."""
        from scipy.optimize import brentq

        if not targets:
            return fixed, []
        target, span = targets[0], targets[0].span
        tried: list[_Attempt] = []

        @cache
        def gap(value: float) -> float:
            values, misses = self.solve(targets[1:], fixed | {target.parameter: value})
            tried.append(_Attempt(values, misses, *self._mean(target, values)))
            off = tried[-1].mean - target.equals
            return 0.0 if abs(off) <= _NEAR_ENOUGH * tried[-1].se else off

        if min(ends := [gap(end) for end in span.ends]) > 0 or max(ends) < 0:
            low, high = (f"{one.mean:.6g} at {one.values[target.parameter]:g}" for one in tried)
            raise InputError(
                f"{self._place}: solve_for cannot bring {target.metric} to {target.equals:g}. "
                f"Over the range of {target.parameter}, it is {low} and {high}. Change 'between'."
            )
        brentq(lambda share: gap(span.value(share)), 0, 1, xtol=1e-11, maxiter=200, disp=False)
        best = min(tried, key=lambda one: abs(one.mean - target.equals))
        rounding = 1e-6 * (abs(ends[0]) + abs(ends[1]))
        if abs(best.mean - target.equals) <= max(2 * best.se, rounding):
            return best.values, best.misses
        return best.values, [
            *best.misses,
            f"{target.metric} jumps over {target.equals:g}. The nearest is {best.mean:.6g}, "
            f"at {target.parameter} = {best.values[target.parameter]:g}.",
        ]

    def _mean(self, target: Target, values: dict[str, float]) -> tuple[float, float]:
        where = ", ".join(f"{name} = {value:g}" for name, value in values.items())
        try:
            cell = self._maker.cell({**self._cell.point, SOLVE_FOR: None, **values})
        except ParameterError as error:
            raise InputError(f"{self._place}: solve_for, at {where}: {error}") from None
        [trial] = self._trials([cell], range(PILOT - target.draws, PILOT))
        column = trial.values[:, self._metrics.index(target.metric)]
        defined = column[~np.isnan(column)]
        cause = ""
        if trial.losses:
            cause = f"a run failed or is uncertified ({trial.losses[0]})"
        elif not len(defined) or np.isinf(defined).any():
            cause = f"{target.metric} is {'infinite' if len(defined) else 'undefined'}"
        if cause:
            raise InputError(f"{self._place}: solve_for, at {where}: {cause}. Change 'between'.")
        spread = float(defined.std(ddof=1)) if len(defined) > 1 else 0.0
        return float(defined.mean()), spread / math.sqrt(len(defined))
