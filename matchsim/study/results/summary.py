"""The summary: a row for each cell and metric, over certified runs only."""

from collections.abc import Mapping, Sequence

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from matchsim.study.store.rows import CERTIFIED

_PERCENTILES = (5, 25, 50, 75, 95)


def by_cell(runs: pa.Table, metric: str, cells: int, replications: int) -> np.ndarray:
    """A metric's certified values as cells by replications; NaN for every other run."""
    values = np.full((cells, replications), np.nan)
    certified = runs.select(["cell", "replication", metric]).filter(
        pc.equal(runs["status"], CERTIFIED)
    )
    numbers = certified[metric].cast(pa.float64(), safe=False).to_numpy()
    values[certified["cell"].to_numpy(), certified["replication"].to_numpy()] = numbers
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


def summarise(
    runs: pa.Table, axes: Mapping[str, pa.Array], metrics: Sequence[str], shape: tuple[int, int]
) -> pa.Table:
    """``axes`` have a row for each cell, and ``shape`` is cells by replications."""
    cells, replications = shape
    certified_cells = runs["cell"].filter(pc.equal(runs["status"], CERTIFIED)).to_numpy()
    certified = np.bincount(certified_cells, minlength=cells)
    described = [
        _describe(by_cell(runs, metric, cells, replications), certified) for metric in metrics
    ]
    cell = np.repeat(np.arange(cells), len(metrics))
    columns = {"cell": pa.array(cell)} | {name: axis.take(cell) for name, axis in axes.items()}
    columns["metric"] = pa.array(metrics).take(np.tile(np.arange(len(metrics)), cells))
    for name in described[0]:
        stacked = np.column_stack([one[name] for one in described]).ravel()
        columns[name] = pa.array(stacked, from_pandas=True)
    return pa.table(columns)


def _describe(values: np.ndarray, certified: np.ndarray) -> dict[str, np.ndarray]:
    found = moments(values)
    count = found.pop("n")
    ascending = np.sort(values, axis=1)
    rows = np.arange(len(values))
    return {
        "n": count,
        "n_null": certified - count,
        "n_excluded": values.shape[1] - certified,
        **found,
        **{
            f"p{percent}": ascending[rows, np.maximum((count * percent + 99) // 100 - 1, 0)]
            for percent in _PERCENTILES
        },
    }
