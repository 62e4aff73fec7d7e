"""The model's moments at any point of the box of free parameters.

A *point* gives each free parameter's share of its range. Every point has the same draws.
"""

from collections.abc import Iterable, Sequence
from functools import cache

import numpy as np

from matchsim.errors import InputError
from matchsim.estimation.specification import Specification
from matchsim.modeling.settings import ParameterError
from matchsim.modeling.user.model import UserModel
from matchsim.study.config.grid import Cell, CellMaker, Study
from matchsim.study.config.input_files import Inputs
from matchsim.study.execution.trials import Trial, Trials

# A point is of no use if more than this share of its runs is lost: the rest are a selected sample.
_MOST_LOST = 0.1
# Fresh markets take replications that no study reaches.
_FRESH = 2**31


class Simulator:
    def __init__(self, specification: Specification, study: Study, trials: Trials) -> None:
        self.free = specification.free
        self.replications = specification.config.replications
        self._maker, self._trials = CellMaker(study.config, study.inputs), trials
        self._cell = cache(self._make_cell)
        #: The runs at every point that was tried, and why the model refused the others.
        self.tried: dict[tuple[float, ...], Trial] = {}
        self.refusals: list[str] = []

    def values(self, point: np.ndarray) -> dict[str, float]:
        pairs = zip(self.free.items(), point.tolist(), strict=True)
        return {name: span.value(share) for (name, span), share in pairs}

    def snapped(self, point: np.ndarray) -> np.ndarray:
        """The nearest point in the box at which counts are whole."""
        return np.array([self.free[name].share(one) for name, one in self.values(point).items()])

    def runs(self, points: Sequence[np.ndarray], count: int | None = None) -> list[np.ndarray]:
        """For each point, replications by moments, with NaN for what is missing."""
        return self._values(points, range(count or self.replications))

    def means(self, points: Sequence[np.ndarray]) -> list[np.ndarray]:
        return [mean_of(values) for values in self.runs(points)]

    def fresh(self, points: Sequence[np.ndarray], count: int, batch: int) -> list[np.ndarray]:
        """The complete rows of markets that neither the search nor another batch has seen."""
        start = _FRESH + batch * 2**24
        found = self._values(points, range(start, start + count))
        return [values[~np.isnan(values).any(axis=1)] for values in found]

    def trial_at(self, point: np.ndarray) -> Trial:
        """The longest series of runs that was made at a point."""
        return self.tried[tuple(self.values(point).values())]

    def _values(self, points: Iterable[np.ndarray], replications: range) -> list[np.ndarray]:
        keys = [tuple(self.values(point).values()) for point in points]
        cells = {key: cell for key in keys if (cell := self._cell(key))}
        trials = dict(zip(cells, self._trials(list(cells.values()), replications), strict=True))
        for key, trial in trials.items():
            trial.values[np.isinf(trial.values)] = np.nan
            if len(trial.values) > len(self.tried.setdefault(key, trial).values):
                self.tried[key] = trial
        nothing = np.full((len(replications), len(self._trials.metrics)), np.nan)
        return [
            trials[key].values
            if key in trials and len(trials[key].losses) <= _MOST_LOST * len(replications)
            else nothing
            for key in keys
        ]

    def _make_cell(self, values: tuple[float, ...]) -> Cell | None:
        try:
            return self._maker.cell(dict(zip(self.free, values, strict=True)))
        except ParameterError as error:
            self.refusals.append(str(error))
            return None


def mean_of(values: np.ndarray) -> np.ndarray:
    """Each column's mean without its NaN, as a study's summary takes it."""
    present = ~np.isnan(values)
    with np.errstate(invalid="ignore"):
        return np.asarray(np.where(present, values, 0).sum(axis=0) / present.sum(axis=0))


def checked_box(specification: Specification) -> Study:
    """A study of the box's centre and faces, which refuses a range that leaves the model."""
    config, free = specification.config, specification.free
    inputs = Inputs(config)
    maker, centre = CellMaker(config, inputs), {name: free[name].value(0.5) for name in free}
    faces = [centre | {name: end} for name, span in free.items() for end in span.ends]
    try:
        study = Study(config, [maker.cell(point) for point in (centre, *faces)], inputs)
    except ParameterError as error:
        raise InputError(f"{config.places.get(error.key or '', config.source)}: {error}") from None
    if isinstance(config.model, UserModel):
        config.model.learn_metrics([cell.settings.params for cell in study.cells], config.seed)
    for name in free:
        if all(name.partition(".")[0] in cell.settings.ignored for cell in study.cells):
            mend = f"Fix it, or see `matchsim models {config.model_name}`."
            raise InputError(f"{config.source}: {name} has no effect with these params. {mend}")
    return study
