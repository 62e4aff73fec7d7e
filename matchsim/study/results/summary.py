"""The summary: a row for each cell and metric, over the usable runs only."""

from collections.abc import Sequence

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import ArrayLike

from matchsim.study.store.record import Record
from matchsim.study.store.rows import USABLE

_PERCENTILES = (5, 25, 50, 75, 95)
_VALUES_AT_ONCE = 200_000


def is_usable(runs: pa.Table) -> np.ndarray:
    return np.asarray(pc.is_in(runs["status"], pa.array(USABLE)).to_numpy())


def by_cell(runs: pa.Table, metrics: Sequence[str], shape: tuple[int, int]) -> np.ndarray:
    """Usable values as metrics by cells by replications; NaN for every other run."""
    values = np.full((len(metrics), *shape), np.nan)
    usable = is_usable(runs)
    at = runs["cell"].to_numpy()[usable], runs["replication"].to_numpy()[usable]
    for row, metric in zip(values, metrics, strict=True):
        row[at] = runs[metric].to_numpy().astype(float)[usable]
    return values


def moments(values: np.ndarray) -> dict[str, np.ndarray]:
    """``n``, ``mean``, ``sd`` and ``se`` of each row, leaving out NaN; NaN where undefined."""
    present = ~np.isnan(values)
    count = present.sum(axis=1)
    with np.errstate(all="ignore"):
        # Centred on one of the values, equal values give exactly that mean and no spread.
        centre = values[np.arange(len(values)), present.argmax(axis=1)]
        centre = np.where(np.isfinite(centre), centre, 0.0)
        mean = centre + np.where(present, values - centre[:, None], 0.0).sum(axis=1) / count
        deviations = np.where(present, values - mean[:, None], 0.0)
        # Scaled, because the square of a large loss overflows.
        scale = np.maximum(np.abs(deviations).max(axis=1), np.finfo(float).tiny)
        squares = ((deviations / scale[:, None]) ** 2).sum(axis=1)
        sd = np.where(count > 1, scale * np.sqrt(squares / (count - 1)), np.nan)
        return {"n": count, "mean": mean, "sd": sd, "se": sd / np.sqrt(count)}


def has_error(mean: ArrayLike, se: ArrayLike) -> np.ndarray:
    """Where a standard error is more than rounding."""
    return np.asarray(np.asarray(se, float) > 1e-12 * np.abs(np.asarray(mean, float)))


def summarise(runs: pa.Table, record: Record) -> pa.Table:
    metrics, cells, replications = list(record.metrics), record.cell_count, record.replications
    usable = np.bincount(runs["cell"].to_numpy()[is_usable(runs)], minlength=cells)
    step = max(_VALUES_AT_ONCE // record.size, 1)
    described = []
    for start in range(0, len(metrics), step):
        values = by_cell(runs, metrics[start : start + step], (cells, replications))
        described.append(_describe(values.reshape(-1, replications), np.tile(usable, len(values))))
    cell = np.repeat(np.arange(cells), len(metrics))
    columns = {"cell": pa.array(cell)} | {
        name: record.column(name).take(cell) for name in [*record.axes, *record.found]
    }
    columns["metric"] = pa.array(metrics).take(np.tile(np.arange(len(metrics)), cells))
    for name in described[0]:
        by_metric = np.concatenate([one[name] for one in described]).reshape(-1, cells)
        columns[name] = pa.array(by_metric.T.ravel(), from_pandas=True)
    return pa.table(columns)


def _describe(values: np.ndarray, usable: np.ndarray) -> dict[str, np.ndarray]:
    found = moments(values)
    count = found.pop("n")
    ascending = np.sort(values, axis=1)
    rows = np.arange(len(values))
    return {
        "n": count,
        "n_null": usable - count,
        "n_excluded": values.shape[1] - usable,
        **found,
        **{
            f"p{percent}": ascending[rows, np.maximum((count * percent + 99) // 100 - 1, 0)]
            for percent in _PERCENTILES
        },
    }
