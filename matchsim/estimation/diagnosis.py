"""What the estimate supports: its standard errors, or the reasons why it has none."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from matchsim.estimation import inference
from matchsim.estimation.result import Fit
from matchsim.estimation.search import Objective
from matchsim.estimation.simulator import Simulator
from matchsim.estimation.specification import Specification
from matchsim.estimation.weights import Noise
from matchsim.modeling.user.model import code_in_memory
from matchsim.text import counted

# Targets are out of reach if J rejects at this level or, with no moment to spare, is this large.
_UNREACHED_P, _UNREACHED_J = 0.001, 10.8
# Another end is as good as the best within the first gap in J, and elsewhere beyond so many s.e.
_AS_GOOD, _ELSEWHERE = 3.84, 4.0
# An interval that runs to a bound more than this many s.e. away has met a plateau.
_PLATEAU = 5.0
_MOST_LOST = 0.01
_PROFILE_POINTS = 21


@dataclass(frozen=True)
class Estimate:
    point: np.ndarray
    #: Where each start ended.
    ends: list[np.ndarray]
    objective: Objective
    #: The noise that gave the objective's weights, and that on other markets at ``point``.
    weights: Noise
    noise: Noise
    #: Those other markets' moments.
    markets: np.ndarray


def conclude(
    specification: Specification, simulator: Simulator, estimate: Estimate, with_profile: bool
) -> Fit:
    review = _Review(specification, simulator, estimate)
    moments, point, spans = specification.moments, estimate.point, list(specification.free.values())
    slopes = np.array([span.slope(share) for span, share in zip(spans, point, strict=True)])
    low, high = (
        [
            np.nan if np.isnan(end) else span.value(end)
            for span, end in zip(spans, ends, strict=True)
        ]
        for ends in review.interval.T
    )
    values = simulator.values(point)
    errors = np.where(np.isnan(low), np.nan, review.errors * slopes)
    sensitivity = review.linear.sensitivity * np.where(review.unidentified, np.nan, slopes)[:, None]
    config = specification.config
    return Fit(
        estimates=pd.DataFrame(
            {"parameter": list(values), "estimate": np.array(list(values.values()), dtype=float)}
        ).assign(se=errors, low=np.array(low, dtype=float), high=np.array(high, dtype=float)),
        moments=pd.DataFrame({"moment": moments.names, "target": moments.values}).assign(
            fitted=review.fitted, sd=estimate.noise.sd
        ),
        sensitivity=pd.DataFrame(
            sensitivity, pd.Index(list(values), name="parameter"), list(moments.names)
        ),
        j_statistic=review.statistic,
        j_pvalue=review.pvalue,
        identified=not (review.unidentified.any() or review.has_rival),
        message=" ".join(review.sentences()),
        config=replace(config, params=config.params | values).as_dict()
        | code_in_memory(config.model),
        labels=specification.labels(),
        profile=_profile(simulator, estimate, review.errors) if with_profile else None,
    )


class _Review:
    """``faults`` each cost every standard error; ``remarks`` cost none."""

    def __init__(
        self, specification: Specification, simulator: Simulator, estimate: Estimate
    ) -> None:
        self._moments, self._simulator, self._estimate = specification.moments, simulator, estimate
        self._names = np.array(list(specification.free))
        point, noise = estimate.point, estimate.noise
        [self.fitted] = simulator.means([point])
        self._exact = not estimate.weights.sd.any()
        whitener = estimate.objective.whitener if self._exact else estimate.weights.whitener
        self.linear = linear = inference.linearise(simulator, point, whitener, noise)
        self.unidentified = linear.unidentified.copy()
        self.statistic = float(((whitener @ (self._moments.values - self.fitted)) ** 2).sum())
        spare, freedom = linear.spare_moments, estimate.weights.freedom
        tested = spare > 0 and not self._exact
        factor = 1.0
        if self._moments.covariance is not None:
            factor = inference.inflation(self.statistic, spare, freedom)
        self.errors = np.sqrt(np.diag(linear.covariance) * factor)
        self._on_bound = (np.minimum(point, 1 - point) < 1e-9) & ~self.unidentified
        if tested and not self._on_bound.any():
            self.statistic = inference.fresh_j(self._moments, estimate.markets, linear.slopes)
        self.pvalue = inference.j_pvalue(self.statistic, spare, freedom) if tested else None
        self.has_rival = False
        self.faults: list[str] = []
        self.remarks: list[str] = []
        for check in (self._reach, self._bounds, self._starts, self._losses, self._variation):
            check()
        self.interval = np.full((len(point), 2), np.nan)
        if not self.faults:
            critical = inference.critical_value(spare, freedom) * np.sqrt(factor)
            self.interval = inference.interval_ends(
                simulator, self._moments, point, linear, critical
            )
            self._plateaus()

    def sentences(self) -> list[str]:
        sentences = list(self.faults)
        if self.unidentified.any():
            sentences.append(
                f"The moments do not identify {_listed(self._names[self.unidentified])}: other "
                "values fit as well. Add a moment that responds, or fix a parameter."
            )
        if self.faults:
            sentences.append("No standard error is given.")
        return (sentences or ["The estimate is inside its ranges, and identified."]) + self.remarks

    def _shown(self, point: np.ndarray) -> str:
        values = self._simulator.values(point)
        return ", ".join(f"{name} = {value:.4g}" for name, value in values.items())

    def _reach(self) -> None:
        gaps, sd = self._moments.values - self.fitted, self._estimate.noise.sd
        # A moment that is constant, or repeats another, is outside the J test, yet can be missed.
        scales = np.where(sd > 0, sd, 1 / np.abs(self._estimate.objective.whitener).max(axis=0))
        misses = np.abs(gaps) / scales
        rejected = (
            self.statistic > _UNREACHED_J if self.pvalue is None else self.pvalue < _UNREACHED_P
        )
        if rejected or misses.max() > 5:
            worst = [
                f"{self._moments.names[at]} comes to {self.fitted[at]:.6g}, against "
                f"{self._moments.values[at]:.6g}"
                for at in np.flatnonzero(misses >= min(2, misses.max()))
            ]
            self.faults.append(f"The targets cannot be reached: {'; '.join(worst)}.")
        elif self.pvalue is not None and self.pvalue < 0.05:
            self.remarks.append(f"The J test rejects the model at 5% (p = {self.pvalue:.2g}).")

    def _bounds(self) -> None:
        point = self._estimate.point
        for at in np.flatnonzero(self._on_bound):
            side = "upper" if point[at] > 0.5 else "lower"
            self.faults.append(f"{self._names[at]} is on its {side} bound. Widen its range.")

    def _starts(self) -> None:
        estimate = self._estimate
        [best] = estimate.objective.at([estimate.point])
        apart = np.maximum(_ELSEWHERE * self.errors, inference.WIDTH / 2)
        others = [
            (estimate.objective.at([end])[0] - best, self._shown(end))
            for end in estimate.ends
            if (np.abs(end - estimate.point) > apart)[~self.unidentified].any()
        ]
        if others:
            worse, where = min(others)
            self.has_rival = bool(worse < _AS_GOOD)
            if self.has_rival:
                self.faults.append(f"The starts disagree: {where} fits as well.")
            else:
                self.remarks.append(
                    f"The starts disagree: one ended at {where}, where J is higher by {worse:.3g}."
                )

    def _losses(self) -> None:
        trials = self._simulator.tried.values()
        if losses := [loss for trial in trials for loss in trial.losses]:
            self.remarks.append(
                f"Left out, as failed or uncertified: {counted(len(losses), 'run')} of "
                f"{sum(len(trial.values) for trial in trials):,}. The first: {losses[0]}"
            )
        if refusals := self._simulator.refusals:
            self.remarks.append(f"The model refuses part of the ranges: {refusals[0]}")
        here = self._simulator.trial_at(self._estimate.point)
        undefined = np.isnan(here.values).sum(axis=0) - len(here.losses)
        if (lost := np.isnan(here.values).any(axis=1).mean()) > _MOST_LOST:
            why = "fail or are uncertified"
            if undefined.max() > len(here.losses):
                why = f"give no {self._moments.names[undefined.argmax()]}"
            self.faults.append(
                f"At the estimate {lost:.0%} of the markets {why}: the rest are a biased sample."
            )

    def _variation(self) -> None:
        constant = np.array(self._moments.names)[self._estimate.weights.sd == 0]
        if self._exact or not self.errors[~self.unidentified].all():
            self.faults.append("The moments have no sampling error. Give each as {value, se}.")
        elif len(constant):
            self.remarks.append(
                f"Constant at the estimate, and so outside the errors and J: {_listed(constant)}."
            )
        if len(self._estimate.weights.whitener) < len(self._moments.names) - len(constant):
            self.remarks.append("Some moments repeat the others exactly, and count once.")

    def _plateaus(self) -> None:
        reach = np.abs(self.interval - self._estimate.point[:, None])
        at_bound = (self.interval == 0) | (self.interval == 1)
        flat = (at_bound & (reach > _PLATEAU * self.errors[:, None])).any(axis=1)
        self.unidentified |= flat
        self.interval[flat] = np.nan
        if cut := list(self._names[at_bound.any(axis=1) & ~flat]):
            self.remarks.append(f"The range cuts short the interval of {_listed(cut)}.")


def _listed(names: Iterable[Any]) -> str:
    *first, last = map(str, names)
    return f"{', '.join(first)} and {last}" if first else last


def _profile(simulator: Simulator, estimate: Estimate, errors: np.ndarray) -> pd.DataFrame:
    """The objective along each parameter, with the others held at the estimate."""
    rows = []
    for index, name in enumerate(simulator.free):
        centre = estimate.point[index]
        near = centre + errors[index] * np.array([-2, -1, 0, 1, 2])
        points = []
        for share in np.unique(np.clip([*np.linspace(0, 1, _PROFILE_POINTS), *near], 0, 1)):
            points.append(estimate.point.copy())
            points[-1][index] = share
        for point, height in zip(points, estimate.objective.at(points), strict=True):
            if np.isfinite(height):
                rows.append((name, float(simulator.values(point)[name]), height))
    return pd.DataFrame(rows, columns=["parameter", "value", "objective"]).drop_duplicates()
