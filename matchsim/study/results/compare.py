"""Each cell less its baseline cell, paired by replication."""

import json
import os
from collections.abc import Mapping
from dataclasses import dataclass, field
from html import escape
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from matchsim.errors import InputError
from matchsim.modeling.columns import to_frame
from matchsim.modeling.keys import normal_key, python_values
from matchsim.study.results.baselines import baseline_cells, cell_axes
from matchsim.study.results.incidence import SCHEMA, incidence_by_cell
from matchsim.study.results.loading import Results, as_results, usable_runs
from matchsim.study.results.summary import by_cell, moments
from matchsim.system.files import read_json_object, replacing_together
from matchsim.tables import write_csv

_REQUEST = "comparison.json"


@dataclass(frozen=True, eq=False)
class Comparison:
    """What :func:`compare` gives.

    Attributes
    ----------
    comparison
        ``comparison.csv``: a row for each cell and metric.
    incidence
        ``incidence.csv``: a row for each cell, side, group and end. None without ``by``.
    """

    comparison: pd.DataFrame
    incidence: pd.DataFrame | None
    baseline: dict[str, Any]
    by: str | None
    #: The cell of each row of the two tables.
    comparison_cells: np.ndarray = field(repr=False)
    incidence_cells: np.ndarray = field(repr=False)

    @property
    def lost_cells(self) -> set[int]:
        """Those that lost a run, or whose baseline did."""
        return set(self.comparison_cells[self.comparison["n_excluded"] > 0].tolist())

    @property
    def groups_by_cell(self) -> pd.DataFrame:
        """The incidence, which must be there, with the index ``cell`` in place of the axes."""
        assert self.incidence is not None
        own = self.incidence.iloc[:, 1 - len(SCHEMA) :]
        return own.set_axis(pd.Index(self.incidence_cells, name="cell"))

    def _repr_html_(self) -> str:
        tables = {"comparison": self.comparison, "incidence": self.incidence}
        return "\n".join(
            f"<p><b>.{name}</b>, against {escape(str(self.baseline))}</p>{one._repr_html_() or ''}"
            for name, one in tables.items()
            if one is not None
        )


def compare(
    results: Results | str | os.PathLike[str],
    baseline: Mapping[str, Any],
    by: str | None = None,
    groups: int = 5,
) -> Comparison:
    """Give each cell less its baseline cell, paired by replication. Writes nothing.

    Parameters
    ----------
    results
        A study's results, or their folder.
    baseline
        The values of the axes that mark the baseline cells, such as ``{"tax": 0}``.
    by, groups
        A trait in the table ``payoffs``, and the number of groups to cut each side into by it.

    Raises
    ------
    InputError
        If no cell is a baseline, or if ``by`` is given and the study did not save ``payoffs``.
    """
    results = as_results(results)
    if not isinstance(baseline, Mapping) or not baseline:
        raise InputError(f'baseline must be a dict such as {{"tax": 0}}, not {baseline!r}.')
    baseline, by = python_values(baseline), None if by is None else normal_key(by)
    pairs = baseline_cells(results, baseline)
    rows = None if by is None else incidence_by_cell(results, pairs, by, groups)
    return _comparison(results, pairs, baseline, by, rows)


def _comparison(
    results: Results,
    pairs: dict[int, int],
    baseline: dict[str, Any],
    by: str | None,
    rows: pa.Table | None,
) -> Comparison:
    metrics, incidence, cells = _differences(results, pairs), None, np.zeros(0, dtype=np.int64)
    if rows is not None:
        cells = rows["cell"].to_numpy()
        axes = cell_axes(results).loc[cells, results.manifest["axes"]].reset_index(drop=True)
        incidence = pd.concat([axes, to_frame(rows.drop_columns("cell"))], axis="columns")
    comparison = metrics.reset_index(drop=True)
    return Comparison(comparison, incidence, baseline, by, metrics.index.to_numpy(), cells)


def _differences(results: Results, pairs: dict[int, int]) -> pd.DataFrame:
    """``se_unpaired`` is the standard error that the same runs would give without shared draws."""
    grid, metrics = cell_axes(results), list(results.manifest["metrics"])
    cells, bases = np.array(list(pairs)), np.array(list(pairs.values()))
    runs = pa.Table.from_pandas(results.runs[["cell", "replication", "status", *metrics]])
    usable = usable_runs(results)
    excluded = (~(usable[cells] & usable[bases])).sum(axis=1)
    frames = []
    for metric in metrics:
        [values] = by_cell(runs, [metric], usable.shape)
        with np.errstate(invalid="ignore"):
            differences = values[cells] - values[bases]
        paired = moments(differences)
        alone = [
            moments(np.where(np.isnan(differences), np.nan, values[side]))["se"]
            for side in (cells, bases)
        ]
        frames.append(
            grid.loc[cells].assign(
                metric=metric,
                n=paired["n"],
                difference=paired["mean"],
                se=paired["se"],
                se_unpaired=np.hypot(*alone),
                n_excluded=excluded,
            )
        )
    return pd.concat(frames).sort_index(kind="stable")


def write_comparison(results: Results, found: Comparison) -> list[Path]:
    """Gives the tables written. An incidence against another baseline is removed."""
    request = {"edition": results.manifest["edition"], "baseline": found.baseline}
    tables = {"comparison.csv": found.comparison}
    earlier = read_json_object(results.path / _REQUEST) or {}
    outdated = ["incidence.csv", "figures/incidence.png", "figures/incidence.pdf"]
    if found.incidence is not None:
        tables["incidence.csv"] = found.incidence
        rows = pa.Table.from_pandas(found.groups_by_cell.reset_index(), SCHEMA)
        request |= {"by": found.by, "incidence": rows.to_pydict()}
    elif all(earlier.get(key) == value for key, value in request.items()):
        request, outdated = earlier, []
    with replacing_together(results.path, outdated) as drafts:
        for name, table in tables.items():
            write_csv(table, drafts[name])
        drafts[_REQUEST].write_text(json.dumps(request, indent=2) + "\n")
    return [results.path / name for name in tables]


def written_comparison(results: Results) -> Comparison | None:
    """The one that ``matchsim compare`` last made of these tables."""
    request = read_json_object(results.path / _REQUEST) or {}
    if request.get("edition") != results.manifest["edition"]:
        return None
    baseline, rows = request["baseline"], request.get("incidence")
    incidence = None if rows is None else pa.table(rows, SCHEMA)
    pairs = baseline_cells(results, baseline)
    return _comparison(results, pairs, baseline, request.get("by"), incidence)
